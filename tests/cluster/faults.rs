//! Clients on three nodes, while nodes and servers are killed, paused and cut off.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use fastrand::Rng;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tonic_types::StatusExt;

use crate::cluster::checker::{Answer, Call, Kind, check};
use crate::cluster::nats::Servers;
use crate::cluster::nodes::{Cluster, asserting, now};
use crate::support::{Client, Daemon, eventually, literal, literals, proto};
use crate::tenants::with_tenants;

const REGISTERS: usize = 3;
const CLIENTS: u64 = 6;
/// The revision that gives the registers their first values.
const FIRST_REVISION: u64 = 2;
/// A paused node never answers.
const CALL_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug)]
enum Fault {
    KillNode,
    PauseNode,
    CutNode,
    KillLeader,
    PauseLeader,
    KillOtherServer,
}

/// The clients of one database.
struct Run {
    tenant: Option<&'static str>,
    nodes: Mutex<Vec<Client>>,
    calls: Mutex<Vec<Call>>,
    last_value: AtomicU64,
    is_over: AtomicBool,
    /// Takes the read barrier out.
    allow_stale: bool,
}

impl Run {
    fn node(&self, index: usize) -> Client {
        Client { tenant: self.tenant, ..self.nodes.lock().unwrap()[index].clone() }
    }

    async fn read(&self, node: usize, register: usize) -> Option<Kind> {
        let pattern = Some(literal(&format!("(holds {register} ?value)")));
        let request =
            proto::QueryRequest { pattern, allow_stale: self.allow_stale, ..Default::default() };
        let reply = timeout(CALL_TIMEOUT, self.node(node).rpc().query(request)).await.ok()?.ok()?;
        let proto::QueryResponse { revision, conclusions, .. } = reply.into_inner();
        assert_eq!(conclusions.len(), 1);
        Some(Kind::Read { value: number(conclusions[0].literal.as_ref().unwrap(), 1), revision })
    }

    /// A write whose outcome is unknown is sent once more, to another node.
    async fn write(&self, node: usize, register: usize, expected: Option<u64>) -> Kind {
        let value = self.last_value.fetch_add(1, Ordering::Relaxed) + 1;
        let request = proto::ApplyRequest {
            retract_matching: literals(&[format!("(value {register} _)")]),
            if_proved: Vec::from_iter(
                expected.map(|it| literal(&format!("(holds {register} {it})"))),
            ),
            request_id: value.to_string(),
            ..asserting(&[format!("(value {register} {value})")])
        };
        let send = async |node| match timeout(CALL_TIMEOUT, self.node(node).apply(request.clone()))
            .await
        {
            Ok(Ok(commit)) => Answer::Made(commit.revision),
            Ok(Err(status)) => match status.get_details_error_info().map(|it| it.reason).as_deref()
            {
                Some("CONDITION_UNMET") => Answer::Unmet,
                Some("LOG_UNAVAILABLE") => Answer::Refused,
                Some("OUTCOME_UNKNOWN") | None => Answer::Unknown,
                Some(_) => panic!("{status:?}"),
            },
            Err(_) => Answer::Unknown,
        };
        let mut answer = send(node).await;
        if answer == Answer::Unknown
            && let made @ Answer::Made(_) = send((node + 1) % 3).await
        {
            answer = made;
        }
        Kind::Write { value, expected, answer }
    }

    async fn client(self: Arc<Self>, home: usize, mut random: Rng) {
        let mut seen = [0; REGISTERS];
        while !self.is_over.load(Ordering::Relaxed) {
            let (register, began) = (random.usize(..REGISTERS), Instant::now());
            let kind = match random.u8(..10) {
                0..5 => self.read(home, register).await,
                5..7 => Some(self.write(home, register, None).await),
                7..9 => Some(self.write(home, register, Some(seen[register])).await),
                _ => {
                    let fact = asserting(&[format!("(passing {})", random.u8(..))]);
                    let write = proto::ApplyRequest { expires_at: Some(now() + 50), ..fact };
                    timeout(CALL_TIMEOUT, self.node(home).apply(write)).await.ok();
                    None
                }
            };
            if let Some(Kind::Read { value, .. }) = kind {
                seen[register] = value;
            }
            let call = kind.map(|kind| Call { register, began, ended: Instant::now(), kind });
            self.calls.lock().unwrap().extend(call);
            sleep(Duration::from_millis(random.u64(..20))).await;
        }
    }

    /// Waits until a write that begins from now on is made on this node, and tells how long that took.
    async fn time_to_write(&self, node: usize) -> Duration {
        let (started, client) = (Instant::now(), self.node(node));
        let fact = [format!("(probe {})", self.last_value.fetch_add(1, Ordering::Relaxed))];
        eventually("writes go on", async || client.assert(&fact).await.is_ok()).await;
        started.elapsed()
    }
}

fn number(literal: &proto::Literal, place: usize) -> u64 {
    match literal.arguments[place].kind {
        Some(proto::term::Kind::Integer(number)) => number as u64,
        _ => panic!("{literal:?}"),
    }
}

async fn inflict(fault: Fault, cluster: &mut Cluster, runs: &[Arc<Run>], random: &mut Rng) {
    let (node, leader) = (random.usize(..3), cluster.servers.leader().await);
    let server = if matches!(fault, Fault::KillOtherServer) { (leader + 1) % 3 } else { leader };
    match fault {
        Fault::KillNode => cluster.nodes[node].kill(),
        Fault::PauseNode => cluster.nodes[node].signal("STOP"),
        Fault::CutNode => cluster.proxies[node].cut(),
        Fault::KillLeader | Fault::KillOtherServer => cluster.servers.kill(server),
        Fault::PauseLeader => cluster.servers.signal(server, "STOP"),
    }
    for run in runs {
        println!("{fault:?}: writes went on after {:.1?}", run.time_to_write((node + 1) % 3).await);
    }
    sleep(Duration::from_millis(random.u64(1000..5000))).await;
    match fault {
        Fault::KillNode => {
            cluster.nodes[node].launch();
            let client = cluster.nodes[node].client().await;
            runs.iter().for_each(|run| run.nodes.lock().unwrap()[node] = client.clone());
        }
        Fault::PauseNode => cluster.nodes[node].signal("CONT"),
        Fault::CutNode => cluster.proxies[node].restore(),
        Fault::KillLeader | Fault::KillOtherServer => cluster.servers.launch(server).await,
        Fault::PauseLeader => cluster.servers.signal(server, "CONT"),
    }
    for run in runs {
        for node in 0..3 {
            run.time_to_write(node).await;
        }
    }
    sleep(Duration::from_millis(500)).await;
}

/// Runs clients on the default database and on each of `tenants` at once.
async fn run(
    faults: &[Fault],
    tenants: &[&'static str],
    allow_stale: bool,
    random: &mut Rng,
) -> Result<(), String> {
    let mut cluster = Cluster::on(Servers::start(3).await);
    let flags = ["--cluster-log-bytes", "100KiB"];
    let daemon = || if tenants.is_empty() { Daemon::new(&flags) } else { with_tenants(&flags) };
    (0..3).for_each(|_| cluster.add(daemon()).launch());
    let clients: [Client; 3] = cluster.clients().await;
    for name in tenants {
        let request = proto::CreateTenantRequest { name: name.to_string() };
        clients[0].rpc().create_tenant(request).await.unwrap();
    }
    let (mut runs, mut tasks) = (Vec::new(), JoinSet::new());
    for tenant in tenants.iter().copied().map(Some).chain([None]) {
        let run = Arc::new(Run {
            tenant,
            nodes: Mutex::new(clients.to_vec()),
            calls: Mutex::default(),
            last_value: AtomicU64::new(0),
            is_over: AtomicBool::new(false),
            allow_stale,
        });
        let rule = "(normally (value ?register ?value) (holds ?register ?value))";
        run.node(0).put("rules", rule).await.unwrap();
        let zeros = Vec::from_iter((0..REGISTERS).map(|register| format!("(value {register} 0)")));
        assert_eq!(run.node(0).assert(&zeros).await.unwrap().revision, FIRST_REVISION);
        for node in 0..3 {
            run.node(node).conclusions().await;
        }
        runs.push(run);
    }
    for run in &runs {
        let count = if tenants.is_empty() { CLIENTS } else { CLIENTS / 2 };
        for client in 0..count {
            tasks.spawn(Arc::clone(run).client(client as usize % 3, random.fork()));
        }
    }
    for &fault in faults {
        inflict(fault, &mut cluster, &runs, random).await;
    }
    runs.iter().for_each(|run| run.is_over.store(true, Ordering::Relaxed));
    tasks.join_all().await;
    let mut outcome = Ok(());
    for run in runs {
        let passing = async || run.node(0).query("(passing _)").await.is_empty();
        eventually("the last fact has expired", passing).await;
        let history = cluster.assert_equal(run.tenant).await;
        let writes =
            history.iter().filter(|it| it.revision > FIRST_REVISION).flat_map(|revision| {
                let values = revision.asserted.iter().filter(|it| it.predicate == "value");
                values.map(|it| (revision.revision, number(it, 0) as usize, number(it, 1)))
            });
        let (order, calls) = (Vec::from_iter(writes), run.calls.lock().unwrap());
        println!("{:?}: {} calls, {} writes made", run.tenant, calls.len(), order.len());
        assert!(order.len() > 10 * faults.len());
        outcome = outcome.and(check(&calls, &order));
    }
    cluster.assert_sound(tenants);
    outcome
}

/// `CETERIS_TEST_SEED` gives another order, other victims and other calls.
#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs nats-server"]
async fn the_history_is_linearizable_through_every_kind_of_fault() {
    use Fault::*;
    let seed = std::env::var("CETERIS_TEST_SEED").map_or(0, |seed| seed.parse().unwrap());
    let mut random = Rng::with_seed(seed);
    let mut faults = [KillNode, PauseNode, CutNode, KillLeader, PauseLeader, KillOtherServer];
    random.shuffle(&mut faults);
    assert_eq!(run(&faults, &["acme", "globex"], false, &mut random).await, Ok(()), "seed {seed}");
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs nats-server"]
async fn without_the_read_barrier_the_check_fails() {
    let faults = [Fault::CutNode, Fault::PauseNode];
    let fault = run(&faults, &[], true, &mut Rng::with_seed(0)).await.unwrap_err();
    assert!(fault.starts_with("a stale read"), "{fault}");
}
