//! Credentials and TLS toward NATS, and flags that make no sense.

use std::fs;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use tempfile::TempDir;

use crate::nats::Servers;
use crate::nodes::{assert_refuses, urls};
use crate::support::{Daemon, ceteris};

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
