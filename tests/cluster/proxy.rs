//! A TCP proxy that can fall silent. What it held back arrives once it is restored, as late as a bad
//! network would bring it.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

pub struct Proxy {
    /// One for each target.
    pub addresses: Vec<String>,
    is_cut: Arc<AtomicBool>,
}

impl Proxy {
    pub fn to(targets: Vec<String>) -> Self {
        let is_cut = Arc::<AtomicBool>::default();
        let listen = |target: String| {
            let (listener, is_cut) = (TcpListener::bind("127.0.0.1:0").unwrap(), is_cut.clone());
            let address = listener.local_addr().unwrap().to_string();
            thread::spawn(move || {
                for near in listener.incoming().flatten() {
                    let Ok(far) = TcpStream::connect(&target) else { continue };
                    for (from, to) in [(&near, &far), (&far, &near)] {
                        let (from, to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                        let is_cut = is_cut.clone();
                        thread::spawn(move || relay(from, to, &is_cut));
                    }
                }
            });
            address
        };
        Self { addresses: targets.into_iter().map(listen).collect(), is_cut }
    }

    pub fn cut(&self) {
        self.is_cut.store(true, Ordering::SeqCst);
    }

    pub fn restore(&self) {
        self.is_cut.store(false, Ordering::SeqCst);
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.restore();
    }
}

fn relay(mut from: TcpStream, mut to: TcpStream, is_cut: &AtomicBool) {
    to.set_nodelay(true).ok();
    let mut bytes = vec![0; 64 << 10];
    while let Ok(length @ 1..) = from.read(&mut bytes) {
        while is_cut.load(Ordering::SeqCst) {
            thread::sleep(Duration::from_millis(10));
        }
        if to.write_all(&bytes[..length]).is_err() {
            break;
        }
    }
    to.shutdown(Shutdown::Both).ok();
}
