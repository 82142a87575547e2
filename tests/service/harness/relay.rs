//! A link to another server on loopback, which a test can cut, silence or slow.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Link {
    Open,
    /// Hangs up.
    Cut,
    /// Swallows every byte. A connection that has lived through this stays silent, as after a failover.
    Silent,
    /// So many bytes a second, each way on each connection.
    Slow(u32),
    /// Answers as an HTTP gateway does that has lost its route.
    NotFound,
}

struct State {
    link: Mutex<Link>,
    /// How many times the link has gone silent.
    silences: AtomicUsize,
    /// Reads that were not passed on.
    blocked: AtomicUsize,
    /// Bytes that were.
    carried: AtomicUsize,
}

pub struct Relay {
    pub port: u16,
    state: Arc<State>,
}

impl Relay {
    pub fn to(target: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let state =
            Arc::new(State { link: Mutex::new(Link::Open), silences: 0.into(), blocked: 0.into(), carried: 0.into() });
        let relay = Self { port: listener.local_addr().unwrap().port(), state: state.clone() };
        std::thread::spawn(move || {
            for near in listener.incoming().flatten() {
                let Ok(far) = TcpStream::connect(("127.0.0.1", target)) else { continue };
                for (from, to) in [(near.try_clone().unwrap(), far.try_clone().unwrap()), (far, near)] {
                    let (state, born) = (state.clone(), state.silences.load(Relaxed));
                    std::thread::spawn(move || state.carry(from, to, born));
                }
            }
        });
        relay
    }

    pub fn set(&self, link: Link) {
        *self.state.link.lock().unwrap() = link;
        self.state.silences.fetch_add(usize::from(link == Link::Silent), Relaxed);
    }

    pub fn carried(&self) -> usize {
        self.state.carried.load(Relaxed)
    }

    pub fn blocked(&self) -> usize {
        self.state.blocked.load(Relaxed)
    }
}

impl State {
    fn carry(&self, mut from: TcpStream, mut to: TcpStream, born: usize) {
        let _ = to.set_nodelay(true);
        let (mut buffer, mut is_silent) = ([0; 16 << 10], false);
        while let Ok(count @ 1..) = from.read(&mut buffer) {
            let link = *self.link.lock().unwrap();
            is_silent |= link == Link::Silent || self.silences.load(Relaxed) != born;
            self.blocked.fetch_add(usize::from(is_silent || matches!(link, Link::Cut | Link::NotFound)), Relaxed);
            match link {
                _ if is_silent => continue,
                Link::Cut => break,
                Link::NotFound => {
                    let _ = from.write_all(b"HTTP/1.1 404 Not Found\r\nConnection: close\r\nContent-Length: 0\r\n\r\n");
                    // Closing with the request unread would lose the reply.
                    let _ = std::io::copy(&mut from, &mut std::io::sink());
                    break;
                }
                Link::Slow(rate) => std::thread::sleep(Duration::from_secs(count as u64) / rate),
                Link::Open | Link::Silent => {}
            }
            self.carried.fetch_add(count, Relaxed);
            if to.write_all(&buffer[..count]).is_err() {
                break;
            }
        }
        if !is_silent {
            let _ = to.shutdown(Shutdown::Both);
        }
    }
}
