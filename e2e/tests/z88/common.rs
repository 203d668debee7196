//! Cards made from the samples, and the places in them that tests look at.

use crate::support::World;

pub(super) const BANK: usize = 0x4000;

// The samples have their DOR at the start of their one bank.
pub(super) const HOT_KEY: usize = 15;
pub(super) const CONTIGUOUS_PAGES: usize = 16;
pub(super) const SEGMENT_0: usize = 25;
pub(super) const APPLICATION_TYPE: usize = 29;

// These count from the start of a bank that ends with a header.
pub(super) const HEADER: usize = 0x3fc0;
pub(super) const OLD_FILES_MARK: usize = 0x3ff6;
pub(super) const BANK_COUNT: usize = 0x3ffc;
pub(super) const SUBTYPE: usize = 0x3ffd;

/// The length of an `.app` file with no patches.
pub(super) const DESCRIPTOR: usize = 40;
/// The byte of an `.app` file that has a bit for each part that needs an even bank.
pub(super) const EVEN_PARTS: usize = 7;

pub(super) fn greet(world: &World) -> Vec<u8> {
    world.read("samples/z88/greet.epr")
}

/// A card with further banks below its one.
pub(super) fn with_banks(mut top_bank: Vec<u8>, count: usize) -> Vec<u8> {
    top_bank[BANK_COUNT] = count as u8;
    [vec![0x55; (count - 1) * BANK], top_bank].concat()
}

/// Overwrites the first place at which `old` occurs.
#[track_caller]
pub(super) fn replace(bytes: &mut [u8], old: &[u8], new: &[u8]) {
    let start = bytes.windows(old.len()).position(|run| run == old).unwrap();
    bytes[start..][..new.len()].copy_from_slice(new);
}

/// The `.app` file of a set of whole banks, with no patches.
pub(super) fn descriptor(parts: u8) -> Vec<u8> {
    let mut bytes = vec![0xa5, 0x5a, parts, 0, 0, 0, 0, 0];
    bytes.extend([0, 0, 0, 0x40].repeat(usize::from(parts)));
    bytes.resize(DESCRIPTOR, 0);
    bytes
}

/// Adds to the samples a card that has the package handler, as Installer does.
/// `minor` is the handler's version after `1.`, in hex digits.
pub(super) fn add_installer(world: &World, name: &str, banks: usize, minor: u8) {
    let mut card = world.read("samples/z88/twice.epr");
    replace(&mut card, b"\x42P\x0a", b"\x0fP\x0a");
    replace(&mut card, b"Twice\0", b"Packs\0");
    replace(&mut card, b"\x11\x00\x01", &[0x11, minor, 1]);
    card[HOT_KEY] = b'0';
    world.write(&format!("samples/z88/{name}.epr"), with_banks(card, banks));
}

pub(super) fn read_lock(world: &World, path: &str) -> serde_json::Value {
    serde_json::from_slice(&world.read(path)).unwrap()
}

/// Asserts that `lock`, made into one of layout 1, gives the bytes that that layout always gave.
#[track_caller]
pub(super) fn assert_layout_1_gives(world: &World, mut lock: serde_json::Value, sha256: &str) {
    lock["layout"] = 1.into();
    lock["output"]["sha256"] = sha256.into();
    world.write("old.lock", lock.to_string());

    world.ok("image build old.lock --from samples -o old.epr");
    assert_eq!(world.hash("old.epr"), sha256);
}
