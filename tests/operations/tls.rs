//! TLS and mutual TLS.

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use crate::operations::limits::fall_silent;
use crate::operations::terminal::{Ran, command, finish, refuses_to_serve, run, save};
use crate::support::{Daemon, eventually};

/// Saves `NAME.ca`, and the certificate `NAME.crt` that it signed for `host`, with `NAME.key`.
pub fn certify(daemon: &Daemon, name: &str, host: &str) {
    let mut authority = CertificateParams::default();
    authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    authority.distinguished_name.push(DnType::CommonName, name);
    let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap();
    let key = KeyPair::generate().unwrap();
    let leaf = CertificateParams::new([host.to_owned()]).unwrap().signed_by(&key, &authority);
    save(daemon, &format!("{name}.ca"), &authority.pem());
    save(daemon, &format!("{name}.crt"), &leaf.unwrap().pem());
    save(daemon, &format!("{name}.key"), &key.serialize_pem());
}

/// A daemon that is not yet launched, whose flags name files in its directory.
fn certified(host: &str, files: &[(&str, &str)]) -> Daemon {
    let mut daemon = Daemon::new(&[]);
    for name in ["server", "client", "stranger"] {
        certify(&daemon, name, host);
    }
    for (flag, file) in files {
        let path = daemon.directory().join(file).display().to_string();
        daemon.flags.extend([(*flag).to_owned(), path]);
    }
    daemon
}

const CERT: (&str, &str) = ("--tls-cert", "server.crt");
const KEY: (&str, &str) = ("--tls-key", "server.key");
const CLIENT_CA: (&str, &str) = ("--tls-client-ca", "client.ca");

fn check(daemon: &Daemon, flags: &str) -> Ran {
    run(daemon, &["check", "p"].into_iter().chain(flags.split_whitespace()).collect::<Vec<_>>())
}

#[test]
fn a_client_needs_tls_and_the_right_authority_and_name() {
    let mut daemon = certified("127.0.0.1", &[CERT, KEY]);
    daemon.launch();
    check(&daemon, "").fails(3, "--tls");
    check(&daemon, "--tls-ca stranger.ca").fails(3, "UnknownIssuer");
    check(&daemon, "--tls-ca server.ca --tls-server-name db.invalid")
        .fails(3, "not valid for name");
    check(&daemon, "--tls-ca server.key").fails(1, "server.key: no certificate");
    assert_eq!(check(&daemon, "--tls-ca server.ca").text(), "-d p\n");

    let mut by_system = command(&daemon, &["check", "p"]);
    by_system.env("CETERIS_SERVER", format!("https://{}", daemon.address()));
    assert_eq!(finish(by_system.env("SSL_CERT_FILE", "server.ca"), "").text(), "-d p\n");
}

#[test]
fn mutual_tls_admits_only_certificates_of_its_authority() {
    let mut daemon = certified("db.invalid", &[CERT, KEY, CLIENT_CA]);
    daemon.launch();
    let trusting = "--tls-ca server.ca --tls-server-name db.invalid";
    let showing = |name| format!("{trusting} --client-cert {name}.crt --client-key {name}.key");
    check(&daemon, trusting).fails(3, "--client-cert");
    check(&daemon, &showing("stranger")).fails(3, "--client-cert");
    assert_eq!(check(&daemon, &showing("client")).text(), "-d p\n");
    let call = |line: &str| {
        run(&daemon, &Vec::from_iter(format!("{line} {}", showing("client")).split(' '))).text()
    };
    call("assert p");
    assert!(call("log").contains("Author:  rcgen self signed cert\n"), "not the common name");
}

#[test]
fn a_certificate_does_not_stand_in_for_a_token() {
    let mut daemon =
        certified("127.0.0.1", &[CERT, KEY, CLIENT_CA, ("--read-token-file", "token")]);
    save(&daemon, "token", "reader-5f1c0b7e");
    daemon.launch();
    let flags = "--tls-ca server.ca --client-cert client.crt --client-key client.key";
    check(&daemon, flags).fails(1, "needs a token");
    check(&daemon, &format!("{flags} --token-file token")).text();
}

#[test]
fn faulty_certificates_stop_the_start() {
    let refuses = |files: &[_], words| refuses_to_serve(&mut certified("localhost", files), words);
    refuses(&[CERT], "--tls-key");
    refuses(&[CLIENT_CA], "--tls-cert");
    refuses(&[CERT, ("--tls-key", "server.crt")], "server.crt: no private key");
    refuses(&[CERT, ("--tls-key", "stranger.key")], "cannot set up TLS");
    refuses(&[CERT, KEY, ("--tls-client-ca", "missing.ca")], "missing.ca");
}

#[test]
fn beyond_loopback_tls_is_enough_only_with_authentication() {
    let exposed = |files: &[_]| {
        let mut daemon = certified("localhost", files);
        daemon.flags.extend(["--listen".into(), "0.0.0.0:0".into()]);
        daemon
    };
    refuses_to_serve(&mut exposed(&[CERT, KEY]), "needs authentication");
    exposed(&[CERT, KEY, CLIENT_CA]).launch();
}

#[tokio::test]
async fn a_handshake_that_stalls_loses_its_seat() {
    let mut daemon = certified("127.0.0.1", &[CERT, KEY]);
    daemon.flags.push("--max-connections=2".into());
    daemon.launch();
    tokio::join!(fall_silent(&daemon, b""), fall_silent(&daemon, b"\x16\x03\x01"));
    eventually("a seat is free", async || check(&daemon, "--tls-ca server.ca").code == 0).await;
}

#[tokio::test]
async fn certificates_follow_their_files_and_a_bad_one_changes_nothing() {
    let mut daemon = certified("127.0.0.1", &[CERT, KEY, CLIENT_CA]);
    daemon.launch();
    let replace = |from: &str, to: &str| {
        std::fs::copy(daemon.directory().join(from), daemon.directory().join(to)).unwrap();
    };
    let call = |authority: &str, name: &str| {
        check(
            &daemon,
            &format!("--tls-ca {authority}.ca --client-cert {name}.crt --client-key {name}.key"),
        )
    };
    replace("stranger.crt", "server.crt");
    daemon.wait_for_log("keeping the former certificates").await;
    call("server", "client").text();
    replace("stranger.key", "server.key");
    daemon.wait_for_log("reloaded the certificates").await;
    call("server", "client").fails(3, "UnknownIssuer");
    call("stranger", "client").text();
    replace("stranger.ca", "client.ca");
    eventually("the new authority counts", async || call("stranger", "stranger").code == 0).await;
    call("stranger", "client").fails(3, "--client-cert");
}
