use std::collections::BTreeMap;
use std::io::Cursor;

use oldstock_schemas::{Limits, RelPath, Result, Sha256, Table};
use proptest::prelude::*;
use serde_json::{Value, json};

use super::build_fuzix_from_tree;
use crate::{Image, Inspection, inspect_image, testing::tree_of};

fn build(text: &str, files: &[(String, Vec<u8>)], recipe: Value) -> Result<Image> {
    let files = files
        .iter()
        .map(|(name, bytes)| (format!("Applications/{name}"), bytes.clone()));
    let tree = tree_of(files.chain([("Applications/fuzix-a.pkg".to_owned(), text.into())]));
    build_fuzix_from_tree(
        &tree,
        &RelPath::default(),
        &Table::of(&recipe)?,
        &Limits::default(),
    )
}

fn list(image: Vec<u8>) -> Inspection {
    inspect_image(&mut Cursor::new(image), None, &Limits::default())
        .unwrap()
        .unwrap()
}

const PACKAGES: &str = "
package basefs
package games
package adventure
package z80-util
if-cpu z80
package unbuilt
if-file absent
disable-pkg spare
package spare
package for6809
disable-pkg for6809
set-cpu 6809
package allgames
disable-pkg allgames
enable-pkg games adventure
package no-allgames
disable-pkg no-allgames
disable-pkg games adventure
package little
disable-pkg little ALL
enable-pkg basefs allgames
package school
disable-pkg school
enable-pkg no-allgames # so that it can disable
package torn
disable-pkg torn games
require-pkg games
package platform-box
disable-pkg platform-box
set-endian big
set-geometry 8 100
";

fn enabled(recipe: Value) -> String {
    let explanation = build(PACKAGES, &[], recipe).unwrap().explanation;
    explanation
        .iter()
        .filter_map(|line| line.split_once("\tin\t"))
        .map(|(name, _)| name)
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn the_six_stages_give_what_the_specification_says() {
    assert_eq!(enabled(json!({})), "adventure basefs games z80-util");
    assert_eq!(
        enabled(json!({"select": "for6809"})),
        "adventure basefs for6809 games"
    );
    assert_eq!(
        enabled(json!({"select": "little"})),
        "adventure allgames basefs games little"
    );
    assert_eq!(
        enabled(json!({"select": "school"})),
        "basefs no-allgames school z80-util"
    );
    assert_eq!(
        enabled(json!({"select": "little", "with": ["spare"], "without": ["allgames"]})),
        "basefs little spare"
    );
    assert_eq!(
        enabled(json!({"select": "platform-none", "cpu": "6502"})),
        "adventure basefs games"
    );
}

#[test]
fn a_platform_package_sets_byte_order_and_geometry() {
    let summary = list(
        build(PACKAGES, &[], json!({"platform": "box"}))
            .unwrap()
            .to_vec(),
    )
    .summary;
    assert_eq!(
        summary[0],
        "FUZIX filesystem at byte 0, big-endian, geometry 8,100"
    );
}

#[test]
fn a_requirement_orders_packages_and_explains_a_conflict() {
    assert!(
        build(
            "package a\nrequire-pkg b\nd 0755 /b/a\npackage b\ndisable-pkg b\nd 0755 /b",
            &[],
            json!({})
        )
        .is_ok()
    );
    let error = build(PACKAGES, &[], json!({"select": "torn"}))
        .err()
        .unwrap()
        .to_string();
    assert!(
        error.contains("torn (selected) requires games, which is out: disabled by torn"),
        "{error}"
    );
}

#[test]
fn every_error_is_reported_with_its_line() {
    let lines = |text: &str| {
        let errors = build(text, &[], json!({})).err().unwrap().split();
        errors
            .iter()
            .map(|error| {
                error
                    .to_string()
                    .split(':')
                    .nth(1)
                    .unwrap()
                    .parse()
                    .unwrap()
            })
            .collect::<Vec<u32>>()
    };
    let unparsable = "d 0755 /x\npackage a\nd 0999 /x\nn 20666 0x10 /y\nif-cpu a b\nd 0755 x\ns /a /b\nset-cpu a\nset-cpu b\nn 666 1 /z";
    assert_eq!(lines(unparsable), [1, 3, 4, 5, 6, 7, 9, 10]);
    let unrunnable = "package a\nd 0755 /d\nd 0755 /d\nl /d /e\nr /d\nf 0644 /f absent\nn 20666 1 /n\nl /n /no/m\nd 0755 /n/x\nl /q /p";
    assert_eq!(lines(unrunnable), [3, 4, 5, 6, 8, 9, 10]);
}

#[test]
fn a_directory_that_holds_itself_is_a_fault_and_not_a_hang() {
    let mut image = build("package a\nd 0755 /d", &[], json!({"geometry": "3,10"}))
        .unwrap()
        .to_vec();
    image[4 * 512 + 64..][..3].copy_from_slice(b"\x01\0x");
    assert!(
        list(image)
            .faults
            .iter()
            .any(|fault| fault.contains("cycle"))
    );
}

fn sizes() -> impl Strategy<Value = usize> {
    prop_oneof![
        0..1100usize,
        9_214..9_219usize,
        140_286..140_291usize,
        271_359..271_362usize
    ]
}

proptest! {
    #![proptest_config(crate::testing::seeded(40))]

    /// Each tree is also put on a disk that it fills to the last block and the last inode.
    #[test]
    fn random_trees_read_back_equal(
        files in prop::collection::btree_map("[a-z]{1,3}|[a-z]{30}", (sizes(), any::<bool>(), any::<bool>()), 1..20),
        endian in "big|little",
        swap_pairs: bool,
    ) {
        let (mut text, mut sources, mut expected) = ("package a\nd 01777 /D\n".to_owned(), Vec::new(), BTreeMap::new());
        for (index, (name, (size, nested, linked))) in files.iter().enumerate() {
            let content: Vec<u8> = (0..*size).map(|at| (at / 7 + index) as u8).collect();
            let path = format!("{}/{name}", if *nested { "/D" } else { "" });
            let row = format!("f 0640 {} {size} {}", 1 + u8::from(*linked), Sha256::of(&content));
            text += &format!("f 0640 {path} {name}\n");
            if *linked {
                text += &format!("l {path} /L{index}\n");
                expected.insert(format!("/L{index}"), row.clone());
            }
            expected.insert(path, row);
            sources.push((name.clone(), content));
        }
        let isize = (files.len() + 3).div_ceil(8) + 2;
        (files.len() + 3..(isize - 2) * 8).for_each(|spare| text += &format!("n 20666 {spare} /N{spare}\n"));
        let recipe = |fsize: u64| json!({"geometry": format!("{isize},{fsize}"), "endian": endian, "swap-pairs": swap_pairs});
        let roomy = build(&text, &sources, recipe(20_000)).unwrap();
        let fsize = isize as u64 + roomy.usage.iter().map(|usage| usage.bytes / 512).sum::<u64>();
        let full = build(&text, &sources, recipe(fsize)).unwrap();
        prop_assert_eq!(list(full.to_vec()).summary.pop().unwrap(), "0 blocks and 0 inodes free");
        for image in [roomy, full] {
            let listing = list(image.to_vec());
            prop_assert!(listing.faults.is_empty(), "{:?}", listing.faults);
            let found = listing.rows.iter().filter(|row| row[1] == "f").map(|row| (row[0].clone(), row[1..].join(" ")));
            prop_assert_eq!(&found.collect::<BTreeMap<_, _>>(), &expected);
        }
        prop_assert!(build(&text, &sources, recipe(fsize - 1)).is_err());
        prop_assert!(build(&(text + "n 20666 1 /ONE"), &sources, recipe(20_000)).is_err());
    }
}
