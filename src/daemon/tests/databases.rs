//! Several databases in one process.

use super::*;
use crate::daemon::database::resources::SharedResources;

#[test]
fn databases_share_the_resources_they_are_given_and_nothing_else() {
    let config = Config { max_watchers: 1, ..config(8) };
    let resources = Arc::new(SharedResources::new(&config));
    let store = || Disk::formatted().open().unwrap();
    let open = || Database::open(store(), config, Arc::clone(&resources), None).unwrap();
    let (first, second) = (open(), open());
    let separate = Database::start(store(), config, None).unwrap();

    let watch = |it: &Database| it.subscribe(&it.snapshot(), Vec::new(), WatchStart::Now, "");
    let subscription = watch(&first).unwrap();
    assert_eq!(watch(&second).err().map(|it| it.reason), Some(Reason::TooManyWatchers));
    assert!(watch(&separate).is_ok());
    drop(subscription);
    assert!(watch(&second).is_ok());

    assert_eq!(block_on(first.write(assert("a"))).unwrap().revision, 1);
    first.stop();
    assert_eq!(block_on(second.write(assert("b"))).unwrap().revision, 1);
    assert_eq!(conclusions(&first.snapshot()), [(literal("a"), Verdict::Definite)]);
    assert_eq!(conclusions(&second.snapshot()), [(literal("b"), Verdict::Definite)]);
}
