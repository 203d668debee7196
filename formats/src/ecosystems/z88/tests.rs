use proptest::prelude::*;

use super::arrange::{Arrangement, Source};
use super::card::{Card, FRONT_DOR};
use super::dor::BANK_BYTES;
use super::sidecar::Sidecar;
use super::{BANK, HEADER, installer};
use crate::testing::{check_top, findings, tree_of};

/// Where each test bank says which card and which of its banks it is.
const TAG: usize = 0x2000;

fn dor(name: &str, brother: [u8; 3], banks: [u8; 9]) -> Vec<u8> {
    let mut dor = vec![0; 47];
    dor[3..6].copy_from_slice(&brother);
    (dor[9], dor[11], dor[15], dor[31], dor[45], dor[46]) =
        (0x83, b'@', b'Q', b'H', b'N', name.len() as u8 + 1);
    BANK_BYTES
        .into_iter()
        .zip(banks)
        .for_each(|(at, number)| dor[at] = number);
    [&dor, name.as_bytes(), b"\0\xff"].concat()
}

/// Each application is the bank of its DOR and its bank bytes.
fn card(tag: u8, count: usize, applications: &[(u8, [u8; 9])]) -> Vec<u8> {
    let mut image = vec![0xff; count * BANK];
    let link = |index: usize| {
        applications
            .get(index)
            .map_or([0; 3], |(bank, _)| [index as u8 * 64, 0xc0, *bank])
    };
    for (index, (bank, banks)) in applications.iter().enumerate() {
        let record = dor(&format!("app{tag}-{index}"), link(index + 1), *banks);
        image[(usize::from(*bank) + count - 64) * BANK + index * 64..][..record.len()]
            .copy_from_slice(&record);
    }
    (0..count)
        .for_each(|index| image[index * BANK + TAG..][..2].copy_from_slice(&[tag, index as u8]));
    let header = [
        &[0; 6][..],
        &link(0),
        FRONT_DOR,
        &[0; 37],
        &[1, 2, 3, 0x80, count as u8, 0],
        b"OZ",
    ]
    .concat();
    image[(count - 1) * BANK + HEADER..].copy_from_slice(&header);
    image
}

fn combine(sources: &[Source]) -> Card {
    let arrangement = Arrangement::of(sources).unwrap();
    let mut chip = vec![0xff; 64 * BANK];
    arrangement.write(sources, &mut chip);
    Card::parse(&chip).unwrap()
}

fn source(card: Card, sidecar: Sidecar) -> Source {
    Source {
        name: "card".to_owned(),
        card,
        sidecar,
    }
}

fn tag_of(card: &Card, number: u8) -> Option<[u8; 2]> {
    card.banks
        .index(number)
        .map(|index| [card.banks.0[index][TAG], card.banks.0[index][TAG + 1]])
}

const PLAIN: (u8, [u8; 9]) = (0x3f, [0, 0, 0, 0, 0x3f, 0, 0, 0, 0]);

#[test]
fn fixed_cards_keep_their_places_and_rivals_are_refused() {
    let with = |tag, top, bank| {
        source(
            Card::parse(&card(tag, 1, &[PLAIN])).unwrap(),
            Sidecar {
                top,
                bank,
                ..Sidecar::default()
            },
        )
    };
    let combined = combine(&[
        with(1, false, None),
        with(2, true, None),
        with(3, false, Some(0x3e)),
    ]);
    assert_eq!(
        [0x3f, 0x3e, 0x3d].map(|number| tag_of(&combined, number).unwrap()[0]),
        [2, 3, 1]
    );
    assert!(Arrangement::of(&[with(1, true, None), with(2, true, None)]).is_err());
}

#[test]
fn an_installer_set_gets_its_even_bank_a_header_and_its_patches() {
    let mut header = [
        &b"\xa5\x5a\x01\x02\x00\xc1\x3f\x01\x00\xc1\x50\x00"[..],
        &[0; 28],
    ]
    .concat();
    header.extend([0x3f, 0x48, 0xc1, 1, 7, 0, 0x3f, 0x49, 0xc1, 3, 0x40, 0x3f]);
    let mut body = dor("set", [0; 3], PLAIN.1);
    body.resize(0x50, 0);
    let combined = combine(&[source(
        installer::parse(&header, |_| Ok(body.clone())).unwrap(),
        Sidecar::default(),
    )]);
    assert_eq!(
        (combined.banks.0.len(), combined.applications[0].bank),
        (2, 0)
    );
    assert_eq!(combined.banks.0[0][0x148..0x14a], [7, 0x40 + 0x3e]);
}

#[test]
fn every_form_of_one_card_is_one_package() {
    let image = card(1, 2, &[PLAIN]);
    let blob = |files: Vec<(&str, Vec<u8>)>| {
        let (tree, mut bytes) = (tree_of(files), Vec::new());
        check_top(&tree).found[0]
            .content
            .write(&tree, &mut bytes)
            .unwrap();
        bytes
    };
    let plain = blob(vec![("demo.epr", image.clone())]);
    assert!(
        plain
            == blob(vec![(
                "Demo (1).EPR",
                [vec![0; 6 * BANK], image.clone()].concat()
            )])
    );
    assert!(
        plain
            == blob(vec![
                ("DEMO.63", image[BANK..].to_vec()),
                ("demo.62", image[..TAG + 2].to_vec())
            ])
    );
}

#[test]
fn broken_chains_and_package_blocks_are_named() {
    let broken = |change: &dyn Fn(&mut [u8])| {
        let mut image = card(1, 1, &[PLAIN]);
        image[6..9].copy_from_slice(&[0, 0xc1, 0x3f]);
        image[0x100..0x10d].copy_from_slice(b"\x21P\x08\x00\xc2\x00\xc2\x00\xc2\x00\xc2\x00\xc2");
        image[0x200..0x20e]
            .copy_from_slice(b"\x21\x00\xc3\x3a\xd3\x04\x47\x0e\x01\x11\x14\x01\xa7\xc9");
        image[0x300..0x304].copy_from_slice(b"Kit\0");
        change(&mut image);
        let reading = check_top(&tree_of([("demo.epr", image)]));
        let provides = reading
            .found
            .iter()
            .flat_map(|found| &found.package.provides);
        findings(&reading)
            + &provides
                .map(|it| format!("{} {}", it.name, it.version))
                .collect::<String>()
    };
    assert_eq!(broken(&|_| {}), "Kit 1.14");
    assert!(broken(&|image| image[3..6].copy_from_slice(&[0, 0, 0x3f])).contains("loops"));
    assert!(broken(&|image| image[0x100] = 0x22).contains("steps of 3"));
    assert!(broken(&|image| image[0x101] = b'o').contains("handler skips"));
    assert!(broken(&|image| image[0x102] = 7).contains("even and at least 8"));
    assert!(broken(&|image| image[0x106] = 0x80).contains("outside segment 3"));
    assert!(broken(&|image| image[0x200] = 0xcd).contains("unknown"));
}

fn cards() -> impl Strategy<Value = (usize, Vec<(u8, [u8; 9])>)> {
    (1..5usize).prop_flat_map(|count| {
        let own = 64 - count as u8..64;
        let any = prop_oneof![
            Just(0u8),
            own.clone(),
            own.clone().prop_map(|number| number | 0xc0)
        ];
        let banks = prop::array::uniform9(any)
            .prop_map(|banks| std::array::from_fn(|at| if at == 0 { 0 } else { banks[at] }));
        (Just(count), prop::collection::vec((own, banks), 1..4))
    })
}

proptest! {
    #![proptest_config(crate::testing::seeded(100))]

    #[test]
    fn random_cards_give_a_sound_chain_with_every_bank_byte_mapped(shapes in prop::collection::vec(cards(), 1..8)) {
        let parse = |(tag, (count, applications)): (u8, &(usize, Vec<_>))| Card::parse(&card(tag, *count, applications)).unwrap();
        let sources: Vec<Source> = (1..).zip(&shapes).map(parse).map(|card| source(card, Sidecar::default())).collect();
        let combined = combine(&sources);
        let originals: Vec<_> = sources.iter().flat_map(|it| it.card.applications.iter().map(|application| (&it.card, application))).collect();
        prop_assert_eq!(combined.applications.len(), originals.len());
        for ((card, old), new) in originals.into_iter().zip(&combined.applications) {
            prop_assert_eq!(&old.name, &new.name);
            for at in BANK_BYTES {
                let (before, after) = (card.banks.0[old.bank][old.offset + at], combined.banks.0[new.bank][new.offset + at]);
                prop_assert_eq!(tag_of(card, before), tag_of(&combined, after));
                prop_assert!(after == 0 || combined.banks.holds(after));
                prop_assert!(at != 25 || before % 2 == after % 2);
            }
        }
    }
}
