//! `send`, with a pseudo-terminal in place of the Z88.

use std::io::{ErrorKind, Read};
use std::os::fd::AsRawFd;
use std::process::Stdio;
use std::time::Duration;

use serial2::SerialPort;

use crate::support::{Outcome, Running, World, assert_has, noise};

const XON: u8 = 0x11;
const XOFF: u8 = 0x13;
const ESC: u8 = 0x1b;
const END_OF_BATCH: &[u8] = b"\x1bZ";

/// Only a test that fails waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

/// Encoded, this many random bytes are far more than a pseudo-terminal holds.
const LARGE: usize = 50_000;

/// The far end of the cable.
struct Z88 {
    port: SerialPort,
    /// The end that `send` opens. It is kept open, so that the line never hangs up.
    near_end: SerialPort,
    received: Vec<u8>,
}

impl Z88 {
    fn new() -> Self {
        let (port, near_end) = SerialPort::pair().unwrap();
        Self {
            port,
            near_end,
            received: Vec::new(),
        }
    }

    fn device(&self) -> String {
        let link = format!("/proc/self/fd/{}", self.near_end.as_raw_fd());
        std::fs::read_link(link).unwrap().display().to_string()
    }

    fn start_send(&self, world: &World, arguments: &str) -> Running {
        let mut command = world.command(&format!("send --port {} {arguments}", self.device()));
        Running(command.stderr(Stdio::piped()).spawn().unwrap())
    }

    /// Receives what comes within `timeout`, and says whether anything did.
    fn receive(&mut self, timeout: Duration) -> bool {
        self.port.set_read_timeout(timeout).unwrap();
        let mut buffer = [0; 4096];
        match self.port.read(&mut buffer) {
            Ok(length) => self.received.extend(&buffer[..length]),
            Err(error) if error.kind() == ErrorKind::TimedOut => return false,
            Err(error) => panic!("{error}"),
        }
        true
    }

    /// Waits until data is flowing, sends XOFF, and receives what was on its way.
    fn pause(&mut self) {
        while self.received.len() < 1000 {
            assert!(self.receive(PATIENCE));
        }
        self.port.write_all(&[XOFF]).unwrap();
        while self.receive(Duration::from_millis(300)) {}
    }

    fn receive_batch(&mut self) -> Vec<(String, Vec<u8>)> {
        while !self.received.ends_with(END_OF_BATCH) {
            assert!(self.receive(PATIENCE), "the batch has no end");
        }
        decode(&self.received)
    }
}

/// The files of a batch, read as strictly as the protocol allows.
fn decode(stream: &[u8]) -> Vec<(String, Vec<u8>)> {
    let mut files = Vec::new();
    let mut name = String::new();
    let mut data = Vec::new();

    let mut commands = stream.split(|&byte| byte == ESC);
    assert_eq!(commands.next(), Some(&[][..]));
    for command in commands {
        assert!(command.iter().all(|byte| (b' '..=b'~').contains(byte)));
        match command {
            [b'N', text @ ..] => name = String::from_utf8(text.to_vec()).unwrap(),
            [b'F', plain @ ..] => data = plain.to_vec(),
            [b'B', high, low, plain @ ..] => {
                let digits = [*high, *low];
                data.push(u8::from_str_radix(str::from_utf8(&digits).unwrap(), 16).unwrap());
                data.extend(plain);
            }
            [b'E'] => files.push((name.clone(), data.clone())),
            [b'Z'] => break,
            _ => panic!("poor data received: {command:?}"),
        }
    }
    files
}

fn finish(mut sending: Running) -> Outcome {
    let mut stderr = String::new();
    sending
        .0
        .stderr
        .take()
        .unwrap()
        .read_to_string(&mut stderr)
        .unwrap();
    Outcome {
        code: sending.0.wait().unwrap().code(),
        stdout: String::new(),
        stderr,
    }
}

#[test]
fn a_batch_stops_at_xoff_goes_on_at_xon_and_arrives_whole() {
    let world = World::new();
    let every_byte: Vec<u8> = (0..=255).collect();
    world.write("big.bin", noise(1, LARGE));
    world.write("in/bytes", &every_byte);

    let mut z88 = Z88::new();
    let mut sending = z88.start_send(&world, "big.bin in/bytes=:RAM.1/all.bin");
    z88.pause();
    assert!(!z88.received.windows(2).any(|pair| pair == b"\x1bE"));
    assert_eq!(sending.0.try_wait().unwrap(), None);

    z88.port.write_all(&[XON]).unwrap();
    let expected = [
        ("big.bin".to_owned(), noise(1, LARGE)),
        (":RAM.1/all.bin".to_owned(), every_byte),
    ];
    assert!(z88.receive_batch() == expected);

    let outcome = finish(sending);
    assert_has(&outcome.stderr, "press []X for Imp-Export, then B");
    assert_has(&outcome.stderr, "Sent big.bin: 50000 bytes");
    outcome.ok();
}

#[test]
fn a_pause_that_never_ends_is_an_error_that_names_the_file() {
    let world = World::new();
    world.write("big.bin", noise(1, LARGE));

    let mut z88 = Z88::new();
    let sending = z88.start_send(&world, "--timeout 1s big.bin");
    z88.pause();

    let message = finish(sending).failed();
    assert_has(&message, "has held up the transfer");
    assert_has(&message, "big.bin is missing or cut short");
}

#[test]
fn a_line_that_is_cut_is_an_error() {
    let world = World::new();
    world.write("big.bin", noise(1, LARGE));

    let mut z88 = Z88::new();
    let sending = z88.start_send(&world, "big.bin");
    assert!(z88.receive(PATIENCE));
    drop(z88);

    assert_has(finish(sending).failed(), "the line failed");
}

#[test]
fn an_app_brings_each_of_its_parts_once() {
    let world = World::new();
    world.ok("image z88 --from samples -o out/both.app greet twice");

    let mut z88 = Z88::new();
    let sending = z88.start_send(&world, "out/both.ap1 out/both.app");
    let expected = ["both.ap1", "both.app", "both.ap0"]
        .map(|name| (name.to_owned(), world.read(&format!("out/{name}"))));
    assert!(z88.receive_batch() == expected);

    let outcome = finish(sending);
    assert_has(&outcome.stderr, "mark both.app");
    outcome.ok();
}

#[test]
fn a_compressed_app_is_said_to_need_oz_5_and_keeps_its_name_on_a_device() {
    let world = World::new();
    world.ok("image z88 --from samples -o out/a.app --compress greet");

    let mut z88 = Z88::new();
    let sending = z88.start_send(&world, "out/a.app=:RAM.1/");
    let expected = [(":RAM.1/a.app".to_owned(), world.read("out/a.app"))];
    assert!(z88.receive_batch() == expected);

    let outcome = finish(sending);
    assert_has(&outcome.stderr, "only OZ 5 can install it");
    assert!(!outcome.stderr.contains("Installer"));
    outcome.ok();
}

#[test]
fn nothing_is_sent_if_any_file_is_wrong() {
    let world = World::new();
    world.write("a.txt", "a");
    world.write("other/A.TXT", "b");
    world.write("empty.txt", "");
    world.write("page.html", "c");
    world.write("huge.bin", vec![b'x'; (1 << 20) + 1]);
    world.ok("image z88 --from samples -o half.app greet");
    world.sh("rm half.ap0");
    world.ok("image z88 --from samples -o whole.app greet");
    world.ok("image z88 --from samples -o whole.app.zip greet");

    let mut z88 = Z88::new();
    for (file, cause) in [
        ("missing.txt", "missing.txt"),
        ("other", "it is a folder"),
        ("other/A.TXT", "two files would be called"),
        ("empty.txt", "it is empty"),
        ("page.html", "not a Z88 file name"),
        ("huge.bin", "larger than"),
        ("half.app", "its .ap0 is missing"),
        ("whole.app=:RAM.1/whole", "could not be installed"),
        ("whole.app.zip", "unpack it"),
    ] {
        world.fails(&format!("send --port {} a.txt {file}", z88.device()), cause);
    }
    assert!(!z88.receive(Duration::ZERO));
}

#[test]
fn a_file_that_is_no_serial_port_is_left_alone() {
    let world = World::new();
    world.write("a.txt", "a");
    world.write("port", "mine");

    world.fails("send --port port a.txt", "cannot open it as a serial port");
    assert_eq!(world.text("port"), "mine");
}

#[test]
fn the_port_gets_the_rate_that_is_asked_for_if_the_z88_has_it() {
    let world = World::new();
    world.write("a.txt", "a");
    let z88 = Z88::new();
    let send = format!("send --port {} a.txt", z88.device());

    for (flag, rate) in [("", 9600), ("--baud 2400", 2400)] {
        world.ok(&format!("{send} {flag}"));
        let settings = z88.near_end.get_configuration().unwrap();
        assert_eq!(settings.get_baud_rate().unwrap(), rate);
    }
    assert_eq!(world.run(&format!("{send} --baud 115200")).code, Some(2));
}

#[test]
#[ignore = "needs script, from util-linux"]
fn a_terminal_is_asked_before_the_start_and_shows_a_progress_bar() {
    let world = World::new();
    world.write("a.txt", "a");

    let mut z88 = Z88::new();
    let send = format!("oldstock send --port {} a.txt", z88.device());
    let shown = world.sh(&format!("echo | TERM=xterm script -qec '{send}' /dev/null"));

    assert_has(&shown, "press Enter here");
    assert_has(&shown, "Sending a.txt [");
    assert_eq!(z88.receive_batch(), [("a.txt".to_owned(), b"a".to_vec())]);
}
