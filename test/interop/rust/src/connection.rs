//! One connection, from the end of its handshake.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use eebus::model::{Datagram, to_json_value};
use eebus::runtime::{ConnectionError, PinOutcome, ShipConnection, TrustReporter};
use eebus::ship::{ConnectionCloseReason, ShipMessage, Ski, spine_datagram};
use serde_json::json;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use crate::emit;

/// Longer than a test waits, so that a close ends only because the other side answers it.
const CLOSE_TIME: Duration = Duration::from_secs(600);

pub enum Order {
    Send(Box<Datagram>),
    Close,
}

pub type Links = Arc<Mutex<HashMap<Ski, UnboundedSender<Order>>>>;

pub fn hex(ski: Ski) -> String {
    ski.to_string().replace(' ', "").to_lowercase()
}

pub fn report_pending() -> Option<TrustReporter> {
    Some(Box::new(|peer| emit("pending", json!({ "ski": hex(peer.ski) }))))
}

/// Reports `disconnected` only after a SHIP close, so that a connection that breaks cannot pass for one.
pub async fn run(handshake: Result<ShipConnection, ConnectionError>, links: Links) {
    let mut connection = match handshake {
        Ok(connection) => connection,
        Err(error) => return report_failure(error),
    };
    let ski = connection.peer();
    let (sender, orders) = unbounded_channel();
    links.lock().expect("no holder of the lock panics").insert(ski, sender);
    emit("connected", json!({ "ski": hex(ski) }));
    report_pin(&mut connection);
    match exchange(connection, orders).await {
        Ok(()) => emit("disconnected", json!({ "ski": hex(ski) })),
        Err(error) => report_failure(error),
    }
}

fn report_failure(error: ConnectionError) {
    eprintln!("the connection failed: {error}");
    emit("failed", json!({ "error": error.to_string() }));
}

fn report_pin(connection: &mut ShipConnection) {
    for outcome in connection.take_pin_events() {
        if matches!(outcome, PinOutcome::Verified { .. }) {
            emit("pinVerified", json!({ "ski": hex(connection.peer()) }));
        }
    }
}

/// Ends without an error only after a SHIP close.
async fn exchange(mut connection: ShipConnection, mut orders: UnboundedReceiver<Order>) -> Result<(), ConnectionError> {
    let ski = hex(connection.peer());
    loop {
        let message = tokio::select! {
            message = connection.next_message() => message?,
            Some(order) = orders.recv() => {
                match order {
                    Order::Send(datagram) => connection.send(&datagram).await?,
                    Order::Close => return connection.close(ConnectionCloseReason::Unspecific, CLOSE_TIME).await,
                }
                continue;
            }
        };
        eprintln!("received {}", String::from_utf8_lossy(&message.encode()?[1..]));
        let known_id = connection.peer_ship_id().is_some();
        connection.handle_message(&message)?;
        connection.flush().await?;
        report_pin(&mut connection);
        if let (false, Some(id)) = (known_id, connection.peer_ship_id()) {
            emit("identified", json!({ "ski": ski, "shipId": id }));
        }
        match message {
            // Reported after a pass through the crate's typed model, so it shows what the crate understood.
            ShipMessage::Data(data) => {
                let payload = spine_datagram(&data)?.map(|datagram| to_json_value(&datagram)).transpose()?;
                emit("payload", json!({ "ski": ski, "payload": payload }));
            }
            ShipMessage::End(_) => return Ok(()),
            _ => {}
        }
    }
}
