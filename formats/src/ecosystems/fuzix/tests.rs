use std::collections::BTreeMap;
use std::io::Cursor;

use oldstock_schemas::{Error, Limits, RelPath, Result, Sha256, Table};
use proptest::prelude::*;
use serde_json::{Value, json};

use super::tree_build::build_fuzix_from_tree;
use super::{dhara, uf2};
use crate::image::Image;
use crate::image::identify::inspect_image;
use crate::image::inspect::Inspection;
use crate::testing::tree_of;

/// Builds from one package file, and the files beside it.
fn build(text: &str, files: &[(String, Vec<u8>)], recipe: Value) -> Result<Image> {
    let mut members = vec![("Applications/fuzix-a.pkg".to_owned(), text.as_bytes())];
    for (name, content) in files {
        members.push((format!("Applications/{name}"), content));
    }

    let recipe = Table::of(&recipe)?;
    let top = RelPath::default();
    build_fuzix_from_tree(&tree_of(members), &top, &recipe, &Limits::default())
}

fn build_error(text: &str, recipe: Value) -> Error {
    build(text, &[], recipe).err().unwrap()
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

/// The names of those of [`PACKAGES`] that a recipe enables.
fn enabled(recipe: Value) -> String {
    let explanation = build(PACKAGES, &[], recipe).unwrap().explanation;
    let names: Vec<&str> = explanation
        .iter()
        .filter_map(|line| line.split_once("\tin\t"))
        .map(|(name, _reason)| name)
        .collect();
    names.join(" ")
}

#[test]
fn packages_are_in_unless_something_disables_them() {
    assert_eq!(enabled(json!({})), "adventure basefs games z80-util");
}

#[test]
fn a_selected_package_sets_the_cpu_that_others_test() {
    let recipe = json!({"select": "for6809"});
    assert_eq!(enabled(recipe), "adventure basefs for6809 games");
}

#[test]
fn disabling_all_leaves_what_is_then_enabled() {
    let recipe = json!({"select": "little"});
    assert_eq!(enabled(recipe), "adventure allgames basefs games little");
}

#[test]
fn a_package_that_another_enables_can_disable_more() {
    let recipe = json!({"select": "school"});
    assert_eq!(enabled(recipe), "basefs no-allgames school z80-util");
}

#[test]
fn with_and_without_overrule_a_selection() {
    let recipe = json!({"select": "little", "with": ["spare"], "without": ["allgames"]});
    assert_eq!(enabled(recipe), "basefs little spare");
}

#[test]
fn a_platform_needs_no_package() {
    let recipe = json!({"select": "platform-none", "cpu": "6502"});
    assert_eq!(enabled(recipe), "adventure basefs games");
}

#[test]
fn a_platform_package_sets_byte_order_and_geometry() {
    let image = build(PACKAGES, &[], json!({"platform": "box"})).unwrap();
    assert_eq!(
        list(image.to_vec()).summary[0],
        "FUZIX filesystem at byte 0, big-endian, geometry 8,100"
    );
}

#[test]
fn a_package_runs_after_the_one_that_it_requires() {
    let text = "
        package a
        require-pkg b
        d 0755 /b/a
        package b
        disable-pkg b
        d 0755 /b";
    assert!(build(text, &[], json!({})).is_ok());
}

#[test]
fn a_requirement_that_is_disabled_is_explained() {
    let error = build_error(PACKAGES, json!({"select": "torn"})).to_string();
    assert!(
        error.contains("torn (selected) requires games, which is out: disabled by torn"),
        "{error}"
    );
}

/// The numbers of the lines that errors are reported at.
fn lines_with_errors(lines: &[&str]) -> Vec<u32> {
    let mut numbers = Vec::new();
    for error in build_error(&lines.join("\n"), json!({})).split() {
        // Each starts `FILE:LINE: `.
        let message = error.to_string();
        numbers.push(message.split(':').nth(1).unwrap().parse().unwrap());
    }
    numbers
}

#[test]
fn every_statement_that_cannot_be_parsed_is_reported_with_its_line() {
    let lines = [
        "d 0755 /x",
        "package a",
        "d 0999 /x",
        "n 20666 0x10 /y",
        "if-cpu a b",
        "d 0755 x",
        "s /a /b",
        "set-cpu a",
        "set-cpu b",
        "n 666 1 /z",
    ];
    assert_eq!(lines_with_errors(&lines), [1, 3, 4, 5, 6, 7, 9, 10]);
}

#[test]
fn every_command_that_cannot_be_run_is_reported_with_its_line() {
    let lines = [
        "package a",
        "d 0755 /d",
        "d 0755 /d",
        "l /d /e",
        "r /d",
        "f 0644 /f absent",
        "n 20666 1 /n",
        "l /n /no/m",
        "d 0755 /n/x",
        "l /q /p",
    ];
    assert_eq!(lines_with_errors(&lines), [3, 4, 5, 6, 8, 9, 10]);
}

#[test]
fn a_directory_that_holds_itself_is_a_fault_and_not_a_hang() {
    let image = build("package a\nd 0755 /d", &[], json!({"geometry": "3,10"})).unwrap();
    let mut bytes = image.to_vec();

    // Block 4 is `/d`. Its third entry becomes `x`, for inode 1, which is the root.
    bytes[4 * 512 + 2 * 32..][..3].copy_from_slice(b"\x01\0x");

    let faults = list(bytes).faults;
    assert!(faults.iter().any(|fault| fault.contains("cycle")));
}

/// A file of a random tree.
#[derive(Debug)]
struct TestFile {
    size: usize,
    is_in_subdirectory: bool,
    has_second_name: bool,
}

/// Small files, and those at the sizes at which one more indirect block is needed.
fn any_file() -> impl Strategy<Value = TestFile> {
    let size = prop_oneof![
        0..1100usize,
        9_214..9_219usize,
        140_286..140_291usize,
        271_359..271_362usize
    ];
    (size, any::<bool>(), any::<bool>()).prop_map(|(size, is_in_subdirectory, has_second_name)| {
        TestFile {
            size,
            is_in_subdirectory,
            has_second_name,
        }
    })
}

/// A package that uses every inode of its filesystem.
struct TestPackage {
    text: String,
    sources: Vec<(String, Vec<u8>)>,
    isize: usize,
    /// For the path of each file, the rest of its row in a listing.
    expected_rows: BTreeMap<String, String>,
}

impl TestPackage {
    fn of(files: &BTreeMap<String, TestFile>) -> Self {
        let mut text = "package a\nd 01777 /D\n".to_owned();
        let mut sources = Vec::new();
        let mut expected_rows = BTreeMap::new();
        for (index, (name, file)) in files.iter().enumerate() {
            let content: Vec<u8> = (0..file.size).map(|at| (at / 7 + index) as u8).collect();
            let directory = if file.is_in_subdirectory { "/D" } else { "" };
            let links = if file.has_second_name { 2 } else { 1 };
            let path = format!("{directory}/{name}");
            let row = format!("f 0640 {links} {} {}", file.size, Sha256::of(&content));

            text += &format!("f 0640 {path} {name}\n");
            if file.has_second_name {
                text += &format!("l {path} /L{index}\n");
                expected_rows.insert(format!("/L{index}"), row.clone());
            }
            expected_rows.insert(path, row);
            sources.push((name.clone(), content));
        }

        // The placeholder, the root and `/D` have inodes too. Devices take those that are left.
        let used_inodes = files.len() + 3;
        let inode_blocks = used_inodes.div_ceil(8);
        for spare in used_inodes..inode_blocks * 8 {
            text += &format!("n 20666 {spare} /N{spare}\n");
        }

        Self {
            text,
            sources,
            isize: inode_blocks + 2,
            expected_rows,
        }
    }

    fn build(&self, fsize: u64, endian: &str, swap_pairs: bool) -> Result<Image> {
        let geometry = format!("{},{fsize}", self.isize);
        let recipe = json!({"geometry": geometry, "endian": endian, "swap-pairs": swap_pairs});
        build(&self.text, &self.sources, recipe)
    }

    fn assert_is_listed_in(&self, listing: &Inspection) {
        assert!(listing.faults.is_empty(), "{:?}", listing.faults);

        let mut file_rows = BTreeMap::new();
        for row in &listing.rows {
            if row[1] == "f" {
                file_rows.insert(row[0].clone(), row[1..].join(" "));
            }
        }
        assert_eq!(file_rows, self.expected_rows);
    }
}

/// Reads a package back from a filesystem with room to spare, and from one that it fills exactly.
fn assert_reads_back(mut package: TestPackage, endian: &str, swap_pairs: bool) {
    const ROOMY: u64 = 20_000;

    let roomy = package.build(ROOMY, endian, swap_pairs).unwrap();
    package.assert_is_listed_in(&list(roomy.to_vec()));

    let data_blocks: u64 = roomy.usage.iter().map(|usage| usage.bytes / 512).sum();
    let exact = package.isize as u64 + data_blocks;
    let full = list(package.build(exact, endian, swap_pairs).unwrap().to_vec());
    package.assert_is_listed_in(&full);
    assert_eq!(full.summary.last().unwrap(), "0 blocks and 0 inodes free");

    // One block fewer is refused, and so is one inode more.
    assert!(package.build(exact - 1, endian, swap_pairs).is_err());
    package.text += "n 20666 1 /ONE";
    assert!(package.build(ROOMY, endian, swap_pairs).is_err());
}

proptest! {
    #![proptest_config(crate::testing::seeded(40))]

    #[test]
    fn random_trees_read_back_equal(
        files in prop::collection::btree_map("[a-z]{1,3}|[a-z]{30}", any_file(), 1..20),
        endian in "big|little",
        swap_pairs: bool,
    ) {
        assert_reads_back(TestPackage::of(&files), &endian, swap_pairs);
    }
}

/// A small filesystem as a flash journal, as a UF2 file, and as a DSK file with one track.
fn containers() -> [Vec<u8>; 3] {
    let image = build("package a\nd 0755 /d", &[], json!({"geometry": "3,9"})).unwrap();
    let sectors = image.to_vec();
    let journal = dhara::write(&sectors, 2 * dhara::ERASE_BLOCK_SIZE);
    let uf2 = uf2::write(&journal, 0x1000_0000, 0);

    let mut dsk = b"MV - CPC".to_vec();
    dsk.resize(0x30, 0);
    dsk.extend([1, 1, 0, 0x13]);
    dsk.resize(0x100, 0);
    dsk.extend(b"Track-Info\r\n\0\0\0\0\0\0\0\0\x02\x09\0\0");
    for number in 1..=9 {
        dsk.extend([0, 0, number, 2, 0, 0, 0, 0]);
    }
    dsk.resize(0x200, 0);
    dsk.extend(sectors);

    [journal, uf2, dsk]
}

#[test]
fn no_change_to_the_first_headers_of_a_container_causes_a_panic() {
    // In each container's order: its first checkpoint, its first block's header, and its headers.
    let headers = [1536..1700, 0..32, 0..0x130];

    for (sound, header) in containers().into_iter().zip(headers) {
        assert_eq!(list(sound.clone()).rows.len(), 2);

        let mut refused = 0;
        for offset in header {
            let mut changed = sound.clone();
            changed[offset] = !changed[offset];
            for bytes in [&changed[..], &sound[..offset]] {
                let outcome = inspect_image(&mut Cursor::new(bytes), None, &Limits::default());
                refused += usize::from(outcome.is_err());
            }
        }
        assert!(refused > 0);
    }
}
