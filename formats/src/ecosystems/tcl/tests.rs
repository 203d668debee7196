use oldstock_schemas::{Package, Table};

use super::Tcl;
use crate::testing::{check_top, findings, tree_of};
use crate::traits::dependencies::DependencyRules;

fn package(files: &[(&str, &str)]) -> (Option<Package>, String) {
    let mut reading = check_top(&tree_of(files.iter().copied()));
    (
        reading.found.pop().map(|found| found.package),
        findings(&reading),
    )
}

fn provided(index: &str, tcl: &str) -> String {
    let (package, findings) = package(&[
        ("pkgIndex.tcl", index),
        ("sub/a.tcl", ""),
        ("sub/b.tcl", ""),
    ]);
    let options = Table::of(&serde_json::json!({ "tcl": tcl })).unwrap();
    let system = Tcl.system(&options).unwrap();
    let offers = system.provides(&package.expect(&findings)).unwrap();
    offers
        .iter()
        .map(|offer| format!("{} {}", offer.name, offer.version))
        .collect::<Vec<_>>()
        .join(", ")
}

#[test]
fn an_index_is_evaluated_once_for_each_tcl() {
    let index = "package ifneeded both 1 {}\nif {[package vsatisfies [package provide Tcl] 9.0-]} {\n package ifneeded new 2 {}\n} else return\n\
                 package ifneeded late 3 {}";
    assert_eq!(provided(index, "8.6"), "both 1");
    assert_eq!(provided(index, "9.0"), "both 1, late 3, new 2");
}

#[test]
fn names_may_be_computed_from_procedures_loops_and_the_listing() {
    let index = r#"
        namespace eval ::kit { variable versions; array set versions {a 1.0 b 2.0} }
        proc ::kit::add {dir name {suffix ""}} { variable versions
            package ifneeded kit::[string totitle $name]$suffix $versions($name) [list source [file join $dir sub $name.tcl]] }
        foreach file [lsort [glob -directory $dir sub/*.tcl]] { ::kit::add $dir [file rootname [file tail $file]] }
        if {[catch {package require Tk}] && ![file exists /etc/passwd] && [file isdirectory $dir/sub]} { apply {n {package ifneeded $n 1 {}}} kit }
        package ifneeded kit 1.0.0 {}
    "#;
    assert_eq!(provided(index, "8.6"), "kit 1, kit::A 1.0, kit::B 2.0");
}

#[test]
fn an_unknown_command_is_a_warning_with_its_line() {
    let (package, findings) = package(&[(
        "pkgIndex.tcl",
        "package ifneeded a 1 {}\nif 1 {\n  exec rm x\n}\npackage ifneeded b 1 {}",
    )]);
    assert_eq!(package.unwrap().provides.len(), 1);
    assert!(
        findings.contains("pkgIndex.tcl:3: unknown command `exec`"),
        "{findings}"
    );
}

#[test]
fn endless_work_meets_a_limit_that_catch_cannot_hide() {
    for (index, limit) in [
        ("while 1 {catch {while 1 {}}}", "tcl-steps"),
        ("set a x; while 1 {append a $a}", "tcl-steps"),
        ("proc f {} {catch f}; f", "tcl-nesting"),
        ("source $dir/pkgIndex.tcl", "tcl-nesting"),
        (&"[list ".repeat(5000), "tcl-nesting"),
        (&format!("if {{{}}} {{}}", "(".repeat(5000)), "tcl-nesting"),
    ] {
        let (package, findings) = package(&[("pkgIndex.tcl", index)]);
        assert!(package.is_none() && findings.contains(limit), "{findings}");
    }
}

#[test]
fn dependencies_are_parsed_and_graded() {
    let main = "# package require comment\nset text {package require string}\nnamespace eval x { ::package require sure 1.2 2- }\n\
                set v [package require -exact nested 3]\nif {[catch {package require fast}]} { package require fallback }\n\
                proc later {} { package require lazy }\nsource [file join [file dirname [info script]] part.tcl]\npackage provide demo 1";
    let index = "package ifneeded demo 1 [list source [file join $dir demo.tcl]]";
    let files = [
        ("pkgIndex.tcl", index),
        ("demo.tcl", main),
        ("part.tcl", "package require part"),
        ("tests/all.tcl", "package require tester"),
    ];
    let found: Vec<String> = package(&files)
        .0
        .unwrap()
        .requires
        .iter()
        .map(|it| format!("{it} {:?}", it.need))
        .collect();
    let expected = [
        "fallback IfAvailable",
        "fast Optional",
        "lazy IfAvailable",
        "nested 3-3 Required",
        "part Required",
        "sure 1.2 2- Required",
        "tester Optional",
    ];
    assert_eq!(found, expected);
}

#[test]
fn modules_and_teapot_folders_need_no_index() {
    let module = "# @@ Meta Begin\n# Package a::b 1.0\n# Meta summary Does {two things}\n# Meta require {c -version 2}\n# @@ Meta End\n\x1a\0data";
    let found = package(&[("b-1.0.tm", module)]).0.unwrap();
    assert_eq!(
        (
            found.to_string(),
            found.description.as_str(),
            found.requires[0].to_string()
        ),
        (
            "tcl/a::b 1.0".to_owned(),
            "Does two things",
            "c 2".to_owned()
        )
    );
    let teapot =
        "Package tea 2\nMeta platform tcl\nMeta entrysource tea.tcl\nMeta require {pot 1 -exact 1}";
    assert_eq!(
        package(&[("teapot.txt", teapot), ("tea.tcl", "")])
            .0
            .unwrap()
            .requires[0]
            .to_string(),
        "pot 1-1"
    );
}

#[test]
fn check_finds_what_would_not_load() {
    let index = "package ifneeded a 1.0 [list source $dir/a.tcl]\npackage ifneeded b2 1 [list source $dir/gone.tcl]\npackage ifneeded c 1 {load /usr/lib/c.so}";
    let (package, findings) = package(&[
        ("pkgIndex.tcl", index),
        ("a.tcl", "\npackage provide a 1.1"),
        ("a.man", "[manpage_begin a n 1][titledesc {The A}]"),
    ]);
    assert_eq!(package.unwrap().description, "The A");
    for expected in [
        ":1: the index registers a 1.0, but a.tcl:2 provides 1.1",
        ":2: it loads `gone.tcl`, which is missing",
        "ends in a digit",
        ":3: it loads `/usr/lib/c.so` by an absolute path",
    ] {
        assert!(findings.contains(expected), "{findings}");
    }
}
