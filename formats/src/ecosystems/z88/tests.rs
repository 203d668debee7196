use proptest::prelude::*;

use super::arrange::{Arrangement, SourceCard};
use super::card::Card;
use super::dor::{self, BANK_FIELDS};
use super::relocate::write_applications;
use super::sidecar::Sidecar;
use super::slot::{BANK_SIZE, BANKS_PER_SLOT, ERASED, Link, SLOT_SIZE};
use super::{header, installer};
use crate::testing::{check_top, findings, tree_of};

/// Where each test bank says which card it is from, and which of that card's banks it is.
const TAG: usize = 0x2000;

/// The distance from one test DOR to the next.
const DOR_SPACING: usize = 64;

/// An application of a test card.
#[derive(Debug, Clone, Copy)]
struct TestApplication {
    /// The number of the bank that holds its DOR.
    bank: u8,
    /// The values of its [`BANK_FIELDS`].
    bank_numbers: [u8; 9],
}

/// It lies in the top bank, and binds that to segment 3.
const PLAIN: TestApplication = TestApplication {
    bank: 0x3f,
    bank_numbers: [0, 0, 0, 0, 0x3f, 0, 0, 0, 0],
};

fn dor_bytes(name: &str, brother: Link, bank_numbers: [u8; 9]) -> Vec<u8> {
    let mut record = vec![0; dor::NAME];
    brother.write(&mut record, dor::BROTHER);
    for (offset, value) in dor::FIXED_BYTES {
        record[offset] = value;
    }
    for (offset, number) in BANK_FIELDS.into_iter().zip(bank_numbers) {
        record[offset] = number;
    }
    record[dor::HOT_KEY] = b'Q';
    record[dor::NAME_LENGTH] = name.len() as u8 + 1;

    record.extend(name.as_bytes());
    record.extend(b"\0\xff");
    record
}

/// The link to the application `index`; null past the last.
fn link_to(applications: &[TestApplication], index: usize) -> Link {
    match applications.get(index) {
        Some(application) => Link {
            address: 0xc000 + (index * DOR_SPACING) as u16,
            bank: application.bank,
        },
        None => Link::NULL,
    }
}

fn card_image(tag: u8, bank_count: usize, applications: &[TestApplication]) -> Vec<u8> {
    let mut image = vec![ERASED; bank_count * BANK_SIZE];
    for (index, bank) in image.chunks_mut(BANK_SIZE).enumerate() {
        bank[TAG] = tag;
        bank[TAG + 1] = index as u8;
    }

    for (index, application) in applications.iter().enumerate() {
        let name = format!("app{tag}-{index}");
        let record = dor_bytes(
            &name,
            link_to(applications, index + 1),
            application.bank_numbers,
        );
        let bank = usize::from(application.bank) + bank_count - BANKS_PER_SLOT;
        image[bank * BANK_SIZE + index * DOR_SPACING..][..record.len()].copy_from_slice(&record);
    }

    let top_bank = &mut image[(bank_count - 1) * BANK_SIZE..];
    top_bank[header::START..].fill(0);
    link_to(applications, 0).write(top_bank, header::FIRST_APPLICATION);
    top_bank[header::FRONT_DOR..][..header::FRONT_DOR_BYTES.len()]
        .copy_from_slice(header::FRONT_DOR_BYTES);
    top_bank[header::ID..].copy_from_slice(&[1, 2, 3, 0x80, bank_count as u8, 0, b'O', b'Z']);
    image
}

fn source(card: Card, sidecar: Sidecar) -> SourceCard {
    SourceCard {
        name: "card".to_owned(),
        card,
        sidecar,
    }
}

fn one_bank_source(tag: u8, sidecar: Sidecar) -> SourceCard {
    source(Card::parse(&card_image(tag, 1, &[PLAIN])).unwrap(), sidecar)
}

/// Combines cards on the largest chip, and reads the result.
fn combine(sources: &[SourceCard]) -> Card {
    let arrangement = Arrangement::of(sources).unwrap();
    let mut chip = vec![ERASED; SLOT_SIZE];
    write_applications(&mut chip, sources, &arrangement);
    Card::parse(&chip).unwrap()
}

/// The tag of the bank that a number reads.
fn tag_of(card: &Card, number: u8) -> Option<[u8; 2]> {
    let bank = &card.banks[card.banks.index_of(number)?];
    Some([bank[TAG], bank[TAG + 1]])
}

fn on_top() -> Sidecar {
    Sidecar {
        top: true,
        ..Sidecar::default()
    }
}

#[test]
fn fixed_cards_keep_their_places() {
    let second_from_top = Sidecar {
        bank: Some(0x3e),
        ..Sidecar::default()
    };
    let combined = combine(&[
        one_bank_source(1, Sidecar::default()),
        one_bank_source(2, on_top()),
        one_bank_source(3, second_from_top),
    ]);

    let cards = [0x3f, 0x3e, 0x3d].map(|number| tag_of(&combined, number).unwrap()[0]);
    assert_eq!(cards, [2, 3, 1]);
}

#[test]
fn two_cards_cannot_both_be_on_top() {
    let sources = [one_bank_source(1, on_top()), one_bank_source(2, on_top())];
    assert!(Arrangement::of(&sources).is_err());
}

#[test]
fn an_installer_set_gets_its_even_bank_a_header_and_its_patches() {
    // One part and two patches; the DOR is at $C100; the part needs an even bank.
    let mut app_file = b"\xa5\x5a\x01\x02\x00\xc1\x3f\x01".to_vec();
    // The part goes to $C100, and has $50 bytes.
    app_file.extend(b"\x00\xc1\x50\x00");
    app_file.resize(40, 0);
    // Store 7 at $C148, and $40 plus the number of the bank at $C149.
    app_file.extend([0x3f, 0x48, 0xc1, 1, 7, 0]);
    app_file.extend([0x3f, 0x49, 0xc1, 3, 0x40, 0x3f]);

    let mut part = dor_bytes("set", Link::NULL, PLAIN.bank_numbers);
    part.resize(0x50, 0);
    let set = installer::parse(&app_file, |_| Ok(part.clone())).unwrap();

    let combined = combine(&[source(set, Sidecar::default())]);
    assert_eq!(combined.banks.count(), 2);
    assert_eq!(combined.applications[0].bank, 0);
    assert_eq!(combined.banks[0][0x148..0x14a], [7, 0x40 + 0x3e]);
}

/// The blob of the package that some files make.
fn blob_of(files: &[(&str, &[u8])]) -> Vec<u8> {
    let tree = tree_of(files.iter().copied());
    let reading = check_top(&tree);

    let mut blob = Vec::new();
    reading.found[0].content.write(&tree, &mut blob).unwrap();
    blob
}

#[test]
fn a_padded_second_download_is_the_same_package() {
    let image = card_image(1, 2, &[PLAIN]);
    let padded = [vec![0; 6 * BANK_SIZE], image.clone()].concat();
    assert!(blob_of(&[("Demo (1).EPR", &padded)]) == blob_of(&[("demo.epr", &image)]));
}

#[test]
fn a_bank_set_is_the_same_package_as_its_card() {
    let image = card_image(1, 2, &[PLAIN]);
    let top_bank = &image[BANK_SIZE..];
    let short_bank = &image[..TAG + 2];

    let bank_set = blob_of(&[("DEMO.63", top_bank), ("demo.62", short_bank)]);
    assert!(bank_set == blob_of(&[("demo.epr", &image)]));
}

// Where `card_with_package` has its package block, its routines and its name.
const BLOCK: usize = 0x100;
const ROUTINE: usize = 0x200;
const PACKAGE_NAME: usize = 0x300;

/// A card with the package Kit 1.14, all of whose calls lead to its `inf` routine.
fn card_with_package() -> Vec<u8> {
    let block = b"\x21P\x08\x00\xc2\x00\xc2\x00\xc2\x00\xc2\x00\xc2";
    let routine = b"\x21\x00\xc3\x3a\xd3\x04\x47\x0e\x01\x11\x14\x01\xa7\xc9";
    let name = b"Kit\0";

    let mut image = card_image(1, 1, &[PLAIN]);
    image[dor::SON..][..3].copy_from_slice(&[0x00, 0xc1, 0x3f]);
    image[BLOCK..][..block.len()].copy_from_slice(block);
    image[ROUTINE..][..routine.len()].copy_from_slice(routine);
    image[PACKAGE_NAME..][..name.len()].copy_from_slice(name);
    image
}

/// Asserts what `check` says of [`card_with_package`] once one of its bytes is changed.
#[track_caller]
fn assert_finding(offset: usize, value: u8, expected: &str) {
    let mut image = card_with_package();
    image[offset] = value;

    let found = findings(&check_top(&tree_of([("demo.epr", image)])));
    assert!(found.contains(expected), "{found}");
}

#[test]
fn a_package_block_gives_its_name_and_version() {
    let reading = check_top(&tree_of([("demo.epr", card_with_package())]));
    assert_eq!(findings(&reading), "");

    let provides = &reading.found[0].package.provides;
    assert_eq!(provides.len(), 1);
    assert_eq!(provides[0].name.as_str(), "Kit");
    assert_eq!(provides[0].version.to_string(), "1.14");
}

#[test]
fn a_chain_that_loops_is_reported() {
    assert_finding(dor::BROTHER + Link::BANK_OFFSET, 0x3f, "loops");
}

#[test]
fn an_impossible_package_id_is_reported() {
    assert_finding(BLOCK, 0x22, "steps of 3");
}

#[test]
fn a_block_without_its_letter_is_reported() {
    assert_finding(BLOCK + 1, b'o', "handler skips");
}

#[test]
fn an_odd_highest_call_is_reported() {
    assert_finding(BLOCK + 2, 7, "even and at least 8");
}

#[test]
fn a_routine_in_another_segment_is_reported() {
    assert_finding(BLOCK + 6, 0x80, "outside segment 3");
}

#[test]
fn an_inf_routine_that_calls_another_is_not_decoded() {
    const CALL: u8 = 0xcd;
    assert_finding(ROUTINE, CALL, "unknown");
}

/// An application that uses any banks of a card of `bank_count`, and has no package.
fn any_application(bank_count: usize) -> impl Strategy<Value = TestApplication> {
    let own_bank = (BANKS_PER_SLOT - bank_count) as u8..BANKS_PER_SLOT as u8;
    let in_slot_3 = own_bank.clone().prop_map(|number| number | 0xc0);
    let bank_number = prop_oneof![Just(0), own_bank.clone(), in_slot_3];

    (own_bank, prop::array::uniform9(bank_number)).prop_map(|(bank, mut bank_numbers)| {
        // The first is that of the link to a package block.
        bank_numbers[0] = 0;
        TestApplication { bank, bank_numbers }
    })
}

/// A number of banks, and the applications in them.
fn any_card() -> impl Strategy<Value = (usize, Vec<TestApplication>)> {
    (1..5usize).prop_flat_map(|bank_count| {
        let applications = prop::collection::vec(any_application(bank_count), 1..4);
        (Just(bank_count), applications)
    })
}

/// Asserts that each bank number in a moved DOR still leads to the same bank.
fn assert_same_banks(old_card: &Card, old_dor: &[u8], new_card: &Card, new_dor: &[u8]) {
    for field in BANK_FIELDS {
        let new_number = new_dor[field];
        assert_eq!(
            tag_of(old_card, old_dor[field]),
            tag_of(new_card, new_number)
        );
        assert!(new_number == 0 || new_card.banks.holds(new_number));
    }

    // The bank that is bound to segment 0 keeps its parity.
    assert_eq!(old_dor[dor::BINDINGS] % 2, new_dor[dor::BINDINGS] % 2);
}

fn assert_cards_combine(cards: &[(usize, Vec<TestApplication>)]) {
    let mut sources = Vec::new();
    for (tag, (bank_count, applications)) in (1..).zip(cards) {
        let card = Card::parse(&card_image(tag, *bank_count, applications)).unwrap();
        sources.push(source(card, Sidecar::default()));
    }
    let combined = combine(&sources);

    let mut moved = combined.applications.iter();
    for SourceCard { card, .. } in &sources {
        for old in &card.applications {
            let new = moved.next().unwrap();
            assert_eq!(old.name, new.name);
            assert_same_banks(
                card,
                old.dor(&card.banks),
                &combined,
                new.dor(&combined.banks),
            );
        }
    }
    assert!(moved.next().is_none());
}

proptest! {
    #![proptest_config(crate::testing::seeded(100))]

    #[test]
    fn random_cards_give_a_sound_chain_with_every_bank_number_mapped(
        cards in prop::collection::vec(any_card(), 1..8),
    ) {
        assert_cards_combine(&cards);
    }
}
