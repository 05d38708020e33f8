//! Bearer tokens, and the refusal to listen unprotected.

use std::os::unix::fs::PermissionsExt;

use prost::Message;
use tonic::transport::Channel;
use tonic::{Code, Request};
use tonic_prost::ProstCodec;

use crate::operations::terminal::{command, finish, refuses_to_serve, run, save};
use crate::support::proto::WatchRequest;
use crate::support::{DESCRIPTORS, Daemon, reason};

const READ: &str = "reader-5f1c0b7e";
const WRITE: &str = "writer-93ad41c2";
const NEXT_WRITE: &str = "writer-0e77d8b5";

/// The RPCs that the manual gives to a read token. Adding one here is a decision about security.
const READS: &str = "Check Query Select Watch Explain History ListTheories GetTheory ListPredicates ListFacts ListInstances GetStatus Backup Decide ListDecisions Suggest";

fn with_tokens(files: &[(&str, &str)]) -> Daemon {
    let mut daemon = Daemon::new(&[]);
    for (kind, text) in files {
        let path = save(&daemon, kind, text);
        daemon.flags.extend([format!("--{kind}-token-file"), path]);
    }
    daemon
}

fn guarded() -> Daemon {
    let write = format!("# rotating\r\n{WRITE}\r\n\r\n{NEXT_WRITE}");
    let mut daemon = with_tokens(&[("read", &format!("{READ}\n")), ("write", &write)]);
    daemon.try_launch(talkative(&daemon)).unwrap();
    daemon
}

fn talkative(daemon: &Daemon) -> std::process::Command {
    let mut command = daemon.command();
    command.env("CETERIS_LOG_LEVEL", "trace");
    command
}

/// Sends one empty message to any RPC, and returns the code if access is refused.
async fn refusal(channel: &Channel, path: &str, authorization: Option<&str>) -> Option<Code> {
    let mut request = Request::new(());
    if let Some(value) = authorization {
        request.metadata_mut().insert("authorization", value.parse().unwrap());
    }
    let mut grpc = tonic::client::Grpc::new(channel.clone());
    grpc.ready().await.unwrap();
    let codec = ProstCodec::<(), ()>::default();
    let code = grpc.server_streaming(request, path.parse().unwrap(), codec).await.err()?.code();
    assert_ne!(code, Code::Unimplemented, "{path}");
    matches!(code, Code::Unauthenticated | Code::PermissionDenied).then_some(code)
}

#[tokio::test]
async fn every_rpc_needs_a_token_and_only_reads_take_a_read_token() {
    let daemon = guarded();
    let channel = daemon.client().await.channel;
    let files = prost_types::FileDescriptorSet::decode(DESCRIPTORS).unwrap().file;
    let mut rpcs = vec![("/grpc.reflection.v1.ServerReflection/ServerReflectionInfo".into(), true)];
    for (file, service) in files.iter().flat_map(|file| file.service.iter().map(move |s| (file, s)))
    {
        rpcs.extend(service.method.iter().map(|method| {
            let path = format!("/{}.{}/{}", file.package(), service.name(), method.name());
            (path, READS.split(' ').any(|read| read == method.name()))
        }));
    }
    assert!(rpcs.len() > 16);
    for (path, is_read) in rpcs {
        let with =
            async |token: &str| refusal(&channel, &path, Some(&format!("Bearer {token}"))).await;
        assert_eq!(refusal(&channel, &path, None).await, Some(Code::Unauthenticated), "{path}");
        assert_eq!(with("unknown").await, Some(Code::Unauthenticated), "{path}");
        assert_eq!(with(READ).await, (!is_read).then_some(Code::PermissionDenied), "{path}");
        let manages_tenants = path.contains("Tenant");
        assert_eq!(with(WRITE).await, manages_tenants.then_some(Code::PermissionDenied), "{path}");
    }
    assert_eq!(refusal(&channel, "/grpc.health.v1.Health/Check", None).await, None);
    let future =
        refusal(&channel, "/ceteris.v1.Reasoner/New", Some(&format!("Bearer {READ}"))).await;
    assert_eq!(future, Some(Code::PermissionDenied));
    let log = daemon.log();
    assert!(log.contains("TRACE") && !log.contains(READ) && !log.contains(WRITE));
}

#[tokio::test]
async fn only_a_whole_token_after_bearer_counts() {
    let daemon = guarded();
    let channel = daemon.client().await.channel;
    let with =
        async |value: &str| refusal(&channel, "/ceteris.v1.Reasoner/Assert", Some(value)).await;
    assert_eq!(with(&format!("bearer {NEXT_WRITE}")).await, None);
    let near =
        [format!("Bearer {WRITE}0"), format!("Bearer {}", &WRITE[..10]), format!("Basic {WRITE}")];
    for value in near.iter().map(String::as_str).chain([WRITE, "Bearer", "Bearer # rotating", ""]) {
        assert_eq!(with(value).await, Some(Code::Unauthenticated), "{value}");
    }
}

#[test]
fn commands_take_a_token_from_a_file_or_the_environment() {
    let daemon = guarded();
    run(&daemon, &["status"]).fails(1, "needs a token");
    run(&daemon, &["watch"]).fails(1, "needs a token");
    run(&daemon, &["assert", "p", "--token-file", "read"]).fails(1, "needs a write token");
    run(&daemon, &["assert", "p", "--token-file", "write"]).text();
    let checked = finish(command(&daemon, &["check", "p"]).env("CETERIS_TOKEN", READ), "");
    assert_eq!(checked.text(), "+D p\n");
    let help = finish(command(&daemon, &["check", "--help"]).env("CETERIS_TOKEN", READ), "");
    assert!(!help.text().contains(READ));
}

#[test]
fn one_kind_of_token_alone_leaves_nothing_open() {
    for (kind, code_of_write) in [("read", 1), ("write", 0)] {
        let mut daemon = with_tokens(&[(kind, READ)]);
        daemon.launch();
        run(&daemon, &["status"]).fails(1, "needs a token");
        run(&daemon, &["assert", "p"]).fails(1, "needs a token");
        assert_eq!(run(&daemon, &["assert", "p", "--token-file", kind]).code, code_of_write);
    }
}

#[test]
fn a_faulty_token_file_stops_the_start_without_showing_a_token() {
    refuses_to_serve(&mut with_tokens(&[("write", "\n# none\n")]), "holds no token");
    refuses_to_serve(&mut with_tokens(&[("read", READ), ("write", READ)]), "both");
    refuses_to_serve(&mut Daemon::new(&["--read-token-file", "/nonexistent"]), "/nonexistent");
    let mut spaced = with_tokens(&[("write", &format!("{READ}\nBearer {WRITE}"))]);
    refuses_to_serve(&mut spaced, "line 2");
    assert!(!spaced.log().contains(WRITE));
}

#[test]
fn listening_beyond_loopback_takes_protection_or_the_insecure_flag() {
    for address in ["0.0.0.0:0", "[::]:0"] {
        refuses_to_serve(&mut Daemon::new(&["--listen", address]), "--insecure");
    }
    let mut in_the_clear = with_tokens(&[("write", WRITE)]);
    in_the_clear.flags.extend(["--listen".into(), "0.0.0.0:0".into()]);
    refuses_to_serve(&mut in_the_clear, "needs TLS");
    in_the_clear.flags.push("--insecure".into());
    in_the_clear.launch();
    assert!(in_the_clear.address().starts_with("0.0.0.0:"));
}

#[test]
fn the_database_is_private_to_its_owner() {
    let daemon = Daemon::start(&[]);
    assert_eq!(daemon.data().metadata().unwrap().permissions().mode() & 0o077, 0);
}

#[tokio::test]
async fn tokens_follow_a_swapped_link_and_a_withdrawn_one_ends_its_watch() {
    let mut daemon = with_tokens(&[("write", "")]);
    let directory = daemon.directory().to_owned();
    let mount = |token: &str| {
        std::fs::write(directory.join(token), token).unwrap();
        std::os::unix::fs::symlink(token, directory.join("next")).unwrap();
        std::fs::rename(directory.join("next"), directory.join("write")).unwrap();
    };
    mount(WRITE);
    daemon.launch();
    let mut request = Request::new(WatchRequest::default());
    request.metadata_mut().insert("authorization", format!("Bearer {WRITE}").parse().unwrap());
    let mut watch = daemon.client().await.rpc().watch(request).await.unwrap().into_inner();
    watch.message().await.unwrap();

    mount("two words");
    daemon.wait_for_log("keeping the former tokens").await;
    run(&daemon, &["assert", "p", "--token-file", WRITE]).text();
    watch.message().await.unwrap();
    mount(NEXT_WRITE);
    assert_eq!(reason(&watch.message().await.unwrap_err()), "UNKNOWN_TOKEN");
    run(&daemon, &["status", "--token-file", WRITE]).fails(1, "not known");
    run(&daemon, &["status", "--token-file", NEXT_WRITE]).text();
}

#[tokio::test]
async fn sighup_reloads_and_does_not_kill() {
    for (mut daemon, words) in [(guarded(), "reloaded the tokens"), (Daemon::start(&[]), "reload")]
    {
        daemon.signal("HUP");
        daemon.wait_for_log(words).await;
        assert!(daemon.terminate().success());
    }
}
