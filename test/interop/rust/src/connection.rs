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

pub async fn run(handshake: Result<ShipConnection, ConnectionError>, role: &str, links: Links) {
    let mut connection = match handshake {
        Ok(connection) => connection,
        Err(error) => {
            eprintln!("handshake as {role} failed: {error}");
            return emit("failed", json!({ "role": role, "error": error.to_string() }));
        }
    };
    let ski = connection.peer();
    let (sender, orders) = unbounded_channel();
    links.lock().expect("no holder of the lock panics").insert(ski, sender);
    emit(
        "connected",
        json!({
            "ski": hex(ski),
            "role": role,
            "version": connection.ship_version().map(|version| version.to_string()),
            "format": connection.message_format(),
        }),
    );
    report_pin(&mut connection);
    let error = exchange(connection, orders).await.err().map(|error| error.to_string());
    emit("disconnected", json!({ "ski": hex(ski), "error": error }));
}

fn report_pin(connection: &mut ShipConnection) {
    for outcome in connection.take_pin_events() {
        let verified = matches!(outcome, PinOutcome::Verified { .. });
        emit(if verified { "pinVerified" } else { "pinWithheld" }, json!({ "ski": hex(connection.peer()) }));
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
