//! A SHIP test peer on the `eebus` crate. It takes commands on stdin and writes answers and events on stdout, as
//! JSON Lines. It uses no mDNS and stays on loopback. See ../../README.md.

mod connection;

use std::collections::HashMap;
use std::error::Error;
use std::net::Ipv4Addr;
use std::sync::{Arc, Mutex};

use eebus::cert::{CertParams, self_signed};
use eebus::runtime::{Node, TrustStore};
use eebus::ship::{HandshakeConfig, PinRequirement, ShipQr, Ski};
use eebus::tls::ShipTls;
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, BufReader};

use connection::{Links, Order, report_pending, run};

type Outcome<T> = Result<T, Box<dyn Error>>;

const SHIP_ID: &str = "Interop-rust-peer";

fn emit(event: &str, data: Value) {
    println!("{}", json!({ "event": event, "data": data }));
}

fn handshake_config() -> Outcome<HandshakeConfig> {
    let mut config = HandshakeConfig::default();
    for argument in std::env::args().skip(1) {
        match argument.split_once('=') {
            Some(("--pin", pin)) => config.pin = PinRequirement::Required(pin.into()),
            Some(("--optional-pin", pin)) => config.pin = PinRequirement::Optional(pin.into()),
            Some(("--peer-pin", pin)) => config.peer_pin = Some(pin.into()),
            _ => return Err(format!("{argument} is none of --pin=, --optional-pin= and --peer-pin=").into()),
        }
    }
    Ok(config)
}

fn execute(node: &Arc<Node>, links: &Links, command: &str, args: &Value) -> Outcome<Value> {
    let text = |name: &str| args[name].as_str().ok_or(format!("{name} is missing"));
    let ski = || -> Outcome<Ski> { Ok(text("ski")?.parse()?) };
    let order = |order: Order| -> Outcome<()> {
        let links = links.lock().expect("no holder of the lock panics");
        let link = links.get(&ski()?).ok_or("that SKI has never been connected")?;
        Ok(link.send(order).map_err(|_| "that connection has ended")?)
    };
    match command {
        "trust" => node.trust_store().trust(ski()?),
        "refuse" => node.refuse_pairing(ski()?),
        "dial" => {
            let port = u16::try_from(args["port"].as_u64().ok_or("port is missing")?)?;
            let (node, links) = (node.clone(), links.clone());
            tokio::spawn(async move {
                let handshake = node.connect_reporting((Ipv4Addr::LOCALHOST, port), report_pending());
                run(handshake.await, links).await;
            });
        }
        "send" => order(Order::Send(Box::new(eebus::model::from_json_value(args["payload"].clone())?)))?,
        "disconnect" => order(Order::Close)?,
        "readQr" => return Ok(describe_qr(text("text")?.parse()?)),
        _ => return Err("unknown command; there are trust, refuse, dial, send, disconnect and readQr".into()),
    }
    Ok(Value::Null)
}

fn describe_qr(qr: ShipQr) -> Value {
    json!({
        "ski": connection::hex(qr.ski),
        "shipId": qr.id.as_ref().map(ToString::to_string),
        "brand": qr.brand,
        "type": qr.device_type,
        "model": qr.model,
        "serial": qr.serial,
        "categories": qr.categories.iter().map(|category| format!("{category:?}")).collect::<Vec<_>>(),
        "fingerprint": qr.certificate_fingerprint.map(|fingerprint| fingerprint.to_string()),
        "secret": qr.pairing_secret,
        "unknown": qr.unknown,
    })
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Outcome<()> {
    if std::env::var("KEEL_TEST_NAMESPACE").as_deref() != Ok("1") {
        return Err("this peer runs only under test/interop/in-namespace.sh".into());
    }
    let tls = ShipTls::new(self_signed(CertParams::new(SHIP_ID))?);
    let node = Arc::new(Node::new(SHIP_ID, tls, TrustStore::new()).handshake_config(handshake_config()?));
    let links: Links = Arc::new(Mutex::new(HashMap::new()));
    let listener = node.listen((Ipv4Addr::LOCALHOST, 0)).await?;
    emit(
        "ready",
        json!({
            "ski": connection::hex(node.ski()),
            "shipId": SHIP_ID,
            "fingerprint": node.fingerprint().to_string(),
            "port": listener.local_addr()?.port(),
        }),
    );

    let mut lines = BufReader::new(tokio::io::stdin()).lines();
    loop {
        tokio::select! {
            accepted = listener.accept() => {
                let (stream, node, links) = (accepted?.0, node.clone(), links.clone());
                tokio::spawn(async move {
                    run(node.accept_reporting(stream, report_pending()).await, links).await;
                });
            }
            line = lines.next_line() => {
                let Some(line) = line? else { return Ok(()) };
                let request: Value = serde_json::from_str(&line)?;
                let command = request["command"].as_str().unwrap_or_default();
                let answer = match execute(&node, &links, command, &request["args"]) {
                    Ok(result) => json!({ "id": request["id"], "result": result }),
                    Err(error) => json!({ "id": request["id"], "error": error.to_string() }),
                };
                println!("{answer}");
            }
        }
    }
}
