//! Credentials and TLS toward NATS, and flags that make no sense.

use std::fs;
use std::time::Duration;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

use crate::cluster::nats::Servers;
use crate::cluster::nodes::{assert_refuses, urls};
use crate::support::{Daemon, ceteris, eventually};

fn node(servers: &Servers, flags: &str) -> Daemon {
    let line = format!("--cluster {} {flags}", urls(&servers.addresses()));
    Daemon::new(&Vec::from_iter(line.split_whitespace()))
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_node_signs_in_over_mutual_tls() {
    let directory = TempDir::new().unwrap();
    let save = |name: &str, text: &str| {
        fs::write(directory.path().join(name), text).unwrap();
        directory.path().join(name).display().to_string()
    };
    let mut authority = CertificateParams::default();
    authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    authority.distinguished_name.push(DnType::CommonName, "authority");
    let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap();
    let pair = KeyPair::generate().unwrap();
    let leaf = CertificateParams::new(["127.0.0.1".into()]).unwrap().signed_by(&pair, &authority);
    let (ca, cert) = (save("ca", &authority.pem()), save("cert", &leaf.unwrap().pem()));
    let key = save("key", &pair.serialize_pem());
    let settings = format!(
        "authorization {{ user: ceteris, password: sesame }}
         tls {{ cert_file: {cert:?}, key_file: {key:?}, ca_file: {ca:?}, verify: true }}"
    );
    let servers = Servers::with(1, &settings).await;
    let tls = format!("--cluster-ca {ca} --cluster-cert {cert} --cluster-key {key}");
    let user = |password| {
        format!("--cluster-user ceteris --cluster-password-file {}", save("password", password))
    };

    assert_refuses(&mut node(&servers, &user("sesame")), "UnknownIssuer");
    assert_refuses(
        &mut node(&servers, &format!("{tls} {}", user("wrong"))),
        "authorization violation",
    );
    let mut daemon = node(&servers, &format!("{tls} {}", user("sesame\n")));
    daemon.launch();
    assert_eq!(daemon.client().await.assert(&["a"]).await.unwrap().revision, 1);
    assert!(!daemon.log().contains("sesame"));
}

/// The JWT in which `issuer` says this of `subject`.
fn claim(issuer: &nkeys::KeyPair, subject: &nkeys::KeyPair, nats: &Value) -> String {
    let header = json!({ "typ": "JWT", "alg": "ed25519-nkey" });
    let claims = json!({ "iss": issuer.public_key(), "sub": subject.public_key(), "nats": nats });
    let signed = [header, claims].map(|it| BASE64_URL_SAFE_NO_PAD.encode(it.to_string())).join(".");
    let signature = BASE64_URL_SAFE_NO_PAD.encode(issuer.sign(signed.as_bytes()).unwrap());
    format!("{signed}.{signature}")
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_node_signs_in_with_a_creds_file() {
    let operator = nkeys::KeyPair::new_operator();
    let [system, account, stranger] = [(); 3].map(|()| nkeys::KeyPair::new_account());
    let limits = json!({ "conn": -1, "subs": -1, "data": -1, "payload": -1, "disk_storage": -1 });
    let settings = format!(
        "operator: {:?}, system_account: {system_key}, resolver: MEMORY
         resolver_preload {{ {system_key}: {:?}, {account_key}: {:?} }}",
        claim(&operator, &operator, &json!({ "type": "operator", "version": 2 })),
        claim(&operator, &system, &json!({ "type": "account", "version": 2 })),
        claim(&operator, &account, &json!({ "type": "account", "version": 2, "limits": limits })),
        system_key = system.public_key(),
        account_key = account.public_key(),
    );
    let (mut servers, directory) = (Servers::with(1, &settings).await, TempDir::new().unwrap());
    let (user, path) = (nkeys::KeyPair::new_user(), directory.path().join("user.creds"));
    let seed = user.seed().unwrap();
    let save_user_of = |issuer| {
        let rights = json!({ "type": "user", "version": 2, "subs": -1, "data": -1, "payload": -1 });
        let jwt = claim(issuer, &user, &rights);
        let text = format!(
            "-----BEGIN NATS USER JWT-----\n{jwt}\n------END NATS USER JWT------\n\n\
             -----BEGIN USER NKEY SEED-----\n{seed}\n------END USER NKEY SEED------\n"
        );
        fs::write(&path, text).unwrap();
    };
    let mut daemon = node(&servers, &format!("--cluster-credentials {}", path.display()));

    assert_refuses(&mut node(&servers, ""), "authorization violation");
    fs::write(&path, "a password").unwrap();
    assert_refuses(&mut daemon, "the file has no JWT block");
    save_user_of(&stranger);
    assert_refuses(&mut daemon, "authorization violation");
    save_user_of(&account);
    daemon.launch();
    assert_eq!(daemon.client().await.assert(&["a"]).await.unwrap().revision, 1);

    save_user_of(&stranger);
    servers.kill(0);
    servers.launch(0).await;
    daemon.wait_for_log("client error: nats: authorization violation").await;
    save_user_of(&account);
    eventually("it writes", async || daemon.client().await.assert(&["b"]).await.is_ok()).await;
    assert!(!daemon.log().contains(&seed));
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_rotated_password_is_read_again_and_its_refusal_is_logged_once() {
    let mut servers = Servers::with(1, "authorization { user: ceteris, password: sesame }").await;
    let directory = TempDir::new().unwrap();
    let path = directory.path().join("password");
    fs::write(&path, "sesame\n").unwrap();
    let flags = format!("--cluster-user ceteris --cluster-password-file {}", path.display());
    let mut daemon = node(&servers, &flags);
    daemon.launch();
    servers.reconfigure(0, "sesame", "barley").await;
    daemon.wait_for_log("authorization violation").await;
    tokio::time::sleep(Duration::from_millis(2500)).await;
    assert_eq!(daemon.log().matches("authorization violation").count(), 1, "{}", daemon.log());
    fs::write(&path, "barley\n").unwrap();
    eventually("it writes", async || daemon.client().await.assert(&["a"]).await.is_ok()).await;
}

/// Forwards one connection to a server, and changes the version that the server reports.
async fn posing_as(version: &'static str, server: String) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    tokio::spawn(async move {
        let (mut from_node, mut to_node) = listener.accept().await.unwrap().0.into_split();
        let (from_server, mut to_server) = TcpStream::connect(server).await.unwrap().into_split();
        tokio::spawn(async move { tokio::io::copy(&mut from_node, &mut to_server).await });
        let mut lines = BufReader::new(from_server).split(b'\n');
        while let Ok(Some(mut line)) = lines.next_segment().await {
            if let Some(info) = line.strip_prefix(b"INFO ") {
                let mut info: Value = serde_json::from_slice(info).unwrap();
                info["version"] = version.into();
                line = format!("INFO {info}\r").into();
            }
            line.push(b'\n');
            to_node.write_all(&line).await.ok();
        }
    });
    address
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs nats-server"]
async fn a_node_warns_of_a_release_of_nats_with_a_known_fault() {
    let servers = Servers::start(1).await;
    let faults = ["power failure", "appends that race", "is trimmed"];
    for (version, expected) in [
        ("2.10.22", [true, true, true]),
        ("2.10.28", [false, true, false]),
        ("2.11.1", [false, false, true]),
        ("2.11.2", [false, false, false]),
    ] {
        let address = posing_as(version, servers.addresses().remove(0)).await;
        let log = Daemon::start(&["--cluster", &urls(&[address])]).log();
        assert_eq!(faults.map(|fault| log.contains(fault)), expected, "{log}");
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_stream_that_would_drop_messages_is_refused() {
    let servers = Servers::start(1).await;
    let mut daemon = node(&servers, "");
    daemon.launch();
    assert!(daemon.terminate().success());
    let mut config = servers.stream().await.cached_info().config.clone();
    config.max_messages = 1000;
    servers.jetstream().await.update_stream(config).await.unwrap();
    assert_refuses(&mut daemon, "other subjects, storage or limits");
}

#[test]
fn bad_flags_are_named_before_anything_is_made() {
    let daemon = Daemon::new(&[]);
    for (flags, message) in [
        ("--cluster http://127.0.0.1:1", "is not nats://HOST:PORT"),
        ("--cluster nats://ann:sesame@127.0.0.1:1", "takes no password"),
        ("--cluster nats://127.0.0.1:1 --cluster-name a.b", "letters, digits"),
        ("--cluster nats://127.0.0.1:1 --cluster-credentials missing", "cannot read missing"),
        ("--cluster nats://127.0.0.1:1 --cluster-user ann", "--cluster-password-file"),
        ("--cluster-name lonely", "--cluster <URL"),
    ] {
        let output = daemon.command().args(flags.split(' ')).output().unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(errors.contains(message) && !errors.contains("sesame"), "{flags}: {errors}");
        assert!(!output.status.success() && !daemon.data().exists());
    }
    let mut alone = Daemon::start(&[]);
    assert!(alone.terminate().success());
    let output = ceteris().arg("detach").arg("--data").arg(alone.data()).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("not that of a cluster's node"));
}
