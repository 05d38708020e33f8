//! The flags that shape a start: what is logged, and what is served first.

use crate::operations::limits::slow_theory;
use crate::operations::terminal::refuses_to_serve;
use crate::support::Daemon;
use crate::support::proto::Verdict;

#[test]
fn a_log_level_takes_its_usual_spellings_and_nothing_else() {
    let log_with = |level| {
        let mut daemon = Daemon::watching(&["--log-level", level]);
        daemon.write_file("broken.spl", "(given");
        daemon.launch();
        (daemon.log().contains("ERROR"), daemon.log().contains("INFO"))
    };
    for level in ["warning", "WARN", "Error", "fatal", "info,ceteris=warning"] {
        assert_eq!(log_with(level), (true, false), "{level}");
    }
    assert_eq!(log_with("h2=off"), (true, true));
    assert_eq!(log_with("none"), (false, false));
    for level in ["wraning", "ceteris", "info,ceteris=loud"] {
        refuses_to_serve(&mut Daemon::new(&["--log-level", level]), "is no level");
    }
}

#[tokio::test]
async fn the_stored_revision_is_served_while_a_changed_file_loads() {
    let mut daemon = Daemon::watching(&["--serve-stored", "--max-time", "1h"]);
    daemon.write_file("t.spl", "(given old)");
    daemon.launch();
    assert_eq!(daemon.client().await.conclusions().await, ["+D old"], "nothing was stored yet");
    daemon.kill();
    daemon.write_file("t.spl", slow_theory());
    daemon.launch();
    assert_eq!(daemon.client().await.conclusions().await, ["+D old"]);
    daemon.kill();
    daemon.write_file("t.spl", "(given new)");
    daemon.launch();
    daemon.wait_for_log("caught up").await;
    assert_eq!(daemon.client().await.verdict("new").await, Verdict::Definite);
}
