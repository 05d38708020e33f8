//! Reads the process's memory use and limits from Linux. On other systems both are unknown, so no
//! write is refused for memory.

use std::cell::Cell;
use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::LazyLock;
use std::time::{Duration, Instant};
use std::{hint, io, str, thread};

/// The allocator keeps freed memory for a second, in case it is wanted again.
const ALLOCATOR_DELAY: Duration = Duration::from_millis(1100);
const RETURN_INTERVAL: Duration = Duration::from_millis(500);
/// How long a measurement is reused. Each write asks several times, and memory grows little in this
/// time.
const READING_HOLDS_FOR: Duration = Duration::from_micros(500);
/// Huge pages make the engine faster, but waste some 60 MiB.
const LEAST_FOR_HUGE_PAGES: u64 = 1 << 30;

/// The resident bytes that the system cannot take back by dropping pages of files.
pub(crate) fn in_use() -> u64 {
    thread_local!(static LATEST: Cell<Option<(Instant, u64)>> = const { Cell::new(None) });
    let fresh = LATEST.get().filter(|(read_at, _)| read_at.elapsed() < READING_HOLDS_FOR);
    let reading = fresh.unwrap_or_else(|| (Instant::now(), read_gauge()));
    LATEST.set(Some(reading));
    reading.1
}

fn read_gauge() -> u64 {
    static PAGES: LazyLock<Option<File>> = LazyLock::new(|| File::open("/proc/self/statm").ok());
    let mut bytes = [0; 160];
    let length = PAGES.as_ref().and_then(|file| file.read_at(&mut bytes, 0).ok()).unwrap_or(0);
    let mut counts = str::from_utf8(&bytes[..length]).unwrap_or_default().split(' ').skip(1);
    let mut next = || counts.next().and_then(|count| count.parse::<u64>().ok()).unwrap_or(0);
    let (resident, of_files) = (next(), next());
    resident.saturating_sub(of_files) * rustix::param::page_size() as u64
}

/// The least of the machine's memory and the limits that the process runs under.
pub(crate) fn available() -> Option<u64> {
    available_below(Path::new("/"))
}

fn available_below(root: &Path) -> Option<u64> {
    let read = |path: &Path| fs::read_to_string(root.join(path)).unwrap_or_default();
    let machine = number(&read("proc/meminfo".as_ref()), "MemTotal:").map(|size| size << 10);
    let mut limits = vec![machine];
    // These also count what is reserved and never touched.
    let own = read("proc/self/limits".as_ref());
    limits.extend(["Max address space", "Max data size"].map(|it| Some(number(&own, it)? / 2)));
    for line in read("proc/self/cgroup".as_ref()).lines() {
        let (mount, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        let groups = Path::new(group.trim_start_matches('/')).ancestors();
        limits.extend(groups.map(|it| number(&read(&Path::new(mount).join(it).join(file)), "")));
    }
    limits.into_iter().flatten().min()
}

/// Returns the number that follows `label` on the first line that starts with `label`.
fn number(text: &str, label: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

/// With transparent huge pages, every thread that allocates takes at least 2 MiB.
pub(crate) fn avoid_huge_pages() {
    #[cfg(target_os = "linux")]
    rustix::thread::disable_transparent_huge_pages(true).ok();
}

/// Prepares the process to stay within `most` bytes. A background thread returns freed memory to
/// the system, even while the daemon is idle.
pub(crate) fn economise(most: u64) -> io::Result<()> {
    if most < LEAST_FOR_HUGE_PAGES {
        avoid_huge_pages();
    }
    let work = || {
        loop {
            thread::sleep(RETURN_INTERVAL);
            return_freed_memory();
        }
    };
    thread::Builder::new().name("memory".into()).spawn(work).map(drop)
}

/// Blocks until [`in_use`] no longer counts memory that has been freed.
pub(crate) fn wait_for_freed_memory() {
    thread::sleep(ALLOCATOR_DELAY);
    return_freed_memory();
}

/// mimalloc has no safe call that returns memory to the system, but it does so whenever a thread
/// that has allocated ends.
fn return_freed_memory() {
    if let Ok(thread) = thread::Builder::new().spawn(|| drop(hint::black_box(Box::new(0)))) {
        thread.join().ok();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_limit_of_any_kind_counts() {
        let root = tempfile::tempdir().unwrap();
        let with = |path: &str, text: &str| {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
            available_below(root.path())
        };
        assert_eq!(with("proc/self/cgroup", "4:memory:/old\n0::/pod/app\n"), None);
        assert_eq!(with("proc/meminfo", "MemTotal:   8 kB\nMemFree: 1 kB\n"), Some(8192));
        assert_eq!(with("sys/fs/cgroup/pod/app/memory.max", "max\n"), Some(8192));
        assert_eq!(with("sys/fs/cgroup/pod/memory.max", "7000\n"), Some(7000));
        assert_eq!(with("sys/fs/cgroup/memory/memory.limit_in_bytes", "6000\n"), Some(6000));
        let limits = "Max data size  unlimited  unlimited\nMax address space  5000  9000  bytes\n";
        assert_eq!(with("proc/self/limits", limits), Some(2500));
    }
}
