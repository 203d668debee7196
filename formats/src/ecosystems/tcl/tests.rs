use oldstock_schemas::{Need, Package, Table};

use super::identity::Tcl;
use crate::testing::{check_top, findings, tree_of};
use crate::traits::dependencies::DependencyRules;

/// What `check` makes of a folder.
struct Checked {
    package: Option<Package>,
    findings: String,
}

impl Checked {
    #[track_caller]
    fn assert_finds(&self, expected: &str) {
        assert!(self.findings.contains(expected), "{}", self.findings);
    }
}

fn check(files: &[(&str, &str)]) -> Checked {
    let mut reading = check_top(&tree_of(files.iter().copied()));
    Checked {
        package: reading.found.pop().map(|found| found.package),
        findings: findings(&reading),
    }
}

#[track_caller]
fn package(files: &[(&str, &str)]) -> Package {
    let checked = check(files);
    checked.package.expect(&checked.findings)
}

/// What an index registers on one Tcl, in a folder that also holds `sub/a.tcl` and `sub/b.tcl`.
#[track_caller]
fn provided(index: &str, tcl: &str) -> String {
    let package = package(&[
        ("pkgIndex.tcl", index),
        ("sub/a.tcl", ""),
        ("sub/b.tcl", ""),
    ]);
    let options = Table::of(&serde_json::json!({ "tcl": tcl })).unwrap();
    let system = Tcl.system(&options).unwrap();

    let mut names = Vec::new();
    for provide in system.provides(&package).unwrap() {
        names.push(format!("{} {}", provide.name, provide.version));
    }
    names.join(", ")
}

#[test]
fn an_index_is_evaluated_once_for_each_tcl() {
    let index = "
        package ifneeded both 1 {}
        if {[package vsatisfies [package provide Tcl] 9.0-]} {
            package ifneeded new 2 {}
        } else return
        package ifneeded late 3 {}
    ";
    assert_eq!(provided(index, "8.6"), "both 1");
    assert_eq!(provided(index, "9.0"), "both 1, late 3, new 2");
}

#[test]
fn names_may_be_computed_from_procedures_loops_and_the_listing() {
    let index = r#"
        namespace eval ::kit { variable versions; array set versions {a 1.0 b 2.0} }
        proc ::kit::add {dir name {suffix ""}} {
            variable versions
            set script [list source [file join $dir sub $name.tcl]]
            package ifneeded kit::[string totitle $name]$suffix $versions($name) $script
        }
        foreach file [lsort [glob -directory $dir sub/*.tcl]] {
            ::kit::add $dir [file rootname [file tail $file]]
        }
        if {[catch {package require Tk}] && ![file exists /etc/passwd] && [file isdirectory $dir/sub]} {
            apply {n {package ifneeded $n 1 {}}} kit
        }
        package ifneeded kit 1.0.0 {}
    "#;
    assert_eq!(provided(index, "8.6"), "kit 1, kit::A 1.0, kit::B 2.0");
}

/// The value of an expression on one Tcl.
#[track_caller]
fn value_of(expression: &str, tcl: &str) -> String {
    let index = format!("package ifneeded [expr {{{expression}}}] 1 {{}}");
    let name_and_version = provided(&index, tcl);
    name_and_version.strip_suffix(" 1").unwrap().to_owned()
}

#[test]
fn division_rounds_down() {
    for (expression, expected) in [
        ("7 / 2", "3"),
        ("7 / -2", "-4"),
        ("-7 / 2", "-4"),
        ("-7 / -2", "3"),
        ("7 % -2", "-1"),
        ("-7 % 2", "1"),
        ("-7 % -2", "-1"),
    ] {
        assert_eq!(value_of(expression, "8.6"), expected, "{expression}");
    }
}

#[test]
fn a_leading_zero_means_octal_before_tcl_9() {
    assert_eq!(value_of("010 + 1", "8.6"), "9");
    assert_eq!(value_of("010 + 1", "9.0"), "11");
}

#[test]
fn an_integer_argument_that_depends_on_the_tcl_is_declined() {
    let index = "set n 010; package ifneeded a [incr n] {}";
    check(&[("pkgIndex.tcl", index)]).assert_finds("unknown command `010`");
}

#[test]
fn an_unknown_operator_is_a_warning_even_under_catch() {
    let index = "catch {expr {(2 ** 3)}}; package ifneeded a 1 {}";
    check(&[("pkgIndex.tcl", index)]).assert_finds("unknown command `expr ** 3)`");
}

#[test]
fn an_unknown_command_is_a_warning_with_its_line() {
    let index = "package ifneeded a 1 {}\nif 1 {\n  exec rm x\n}\npackage ifneeded b 1 {}";
    let checked = check(&[("pkgIndex.tcl", index)]);

    checked.assert_finds("pkgIndex.tcl:3: unknown command `exec`");
    assert_eq!(checked.package.unwrap().provides.len(), 1);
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
        let checked = check(&[("pkgIndex.tcl", index)]);
        checked.assert_finds(limit);
        assert!(checked.package.is_none());
    }
}

#[test]
fn dependencies_are_parsed_and_graded() {
    let index = "package ifneeded demo 1 [list source [file join $dir demo.tcl]]";
    let script = "
        # package require comment
        set text {package require string}
        namespace eval x { ::package require sure 1.2 2- }
        set v [package require -exact nested 3]
        if {[catch {package require fast}]} { package require fallback }
        proc later {} { package require lazy }
        source [file join [file dirname [info script]] part.tcl]
        package provide demo 1
    ";
    let package = package(&[
        ("pkgIndex.tcl", index),
        ("demo.tcl", script),
        ("part.tcl", "package require part"),
        ("tests/all.tcl", "package require tester"),
    ]);

    let found: Vec<String> = package
        .requires
        .iter()
        .map(|dependency| format!("{dependency} {:?}", dependency.need))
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

/// What a package whose script is `code` needs: each dependency that is not optional, then each set of alternatives.
#[track_caller]
fn needs_of(code: &str) -> String {
    let index = "package ifneeded demo 1 [list source [file join $dir demo.tcl]]";
    let package = package(&[("pkgIndex.tcl", index), ("demo.tcl", code)]);

    let mut needs = Vec::new();
    for dependency in package
        .requires
        .iter()
        .filter(|it| it.need != Need::Optional)
    {
        needs.push(format!("{dependency} {:?}", dependency.need));
    }
    for group in Tcl
        .system(&Table::default())
        .unwrap()
        .alternatives(&package)
        .unwrap()
    {
        let any_of: Vec<String> = group.any_of.iter().map(ToString::to_string).collect();
        needs.push(any_of.join(" or "));
    }
    needs.join(", ")
}

#[test]
fn a_caught_require_counts_as_far_as_its_handler_fails() {
    let cases = [
        ("if {[catch {A}]} {error no}", "a Required"),
        ("if [catch {A} why] then {puts $why; exit 1}", "a Required"),
        (
            "if {[catch {set v [A]}] != 0} {return -code error no}; B",
            "a Required, b Required",
        ),
        (
            "set failed [catch {A}]; if {$failed} {throw X no}",
            "a Required",
        ),
        (
            "if {![catch {A}]} {set has 1} else {error no}",
            "a Required",
        ),
        (
            "if {[catch {A}] || [catch {B}]} {error no}",
            "a Required, b Required",
        ),
        (
            "try {A} on error {why options} {return -options $options $why}",
            "a Required",
        ),
        (
            "try {A} trap {POSIX} {} {} finally {puts done}",
            "a Required",
        ),
        ("if {[catch {A}] && [catch {B}]} {error no}", "a or b"),
        (
            "if {![catch {A}]} {} elseif {[catch {B}] == 0} {} else {error no}",
            "a or b",
        ),
        (
            "if {[catch {A}]} {if {[catch {B}]} {error no}}",
            "b IfAvailable, a or b",
        ),
        ("try {A} on error {} {B}", "b IfAvailable, a or b"),
        ("if {$strict && [catch {A}]} {error no}", "a IfAvailable"),
        ("if {[catch {A}]} return", "a IfAvailable"),
        (
            "proc f {} {if {[catch {A}] && [catch {B}]} {error no}}",
            "a IfAvailable, b IfAvailable",
        ),
        ("proc f {} {if {[catch {A}]} return}", ""),
        ("if {[catch {A}]} {set has 0}", ""),
        ("if {![catch {A}]} {error {a must not be there}}", ""),
        ("if {[catch {A}]} {if {$strict} {error no}}", ""),
        ("try {A} trap {} {} {}", ""),
        ("catch {if {[catch {A}]} {error no}}", ""),
    ];

    for (code, expected) in cases {
        let script = code
            .replace("{A}", "{package require a}")
            .replace("[A]", "[package require a]")
            .replace('B', "package require b");
        assert_eq!(needs_of(&script), expected, "{code}");
    }
}

#[test]
fn a_loop_over_literal_names_brings_each() {
    let code = "foreach name {a b} {package require $name}";
    assert_eq!(needs_of(code), "a IfAvailable, b IfAvailable");
}

#[test]
fn another_file_counts_only_if_the_package_could_find_it() {
    let index = "package ifneeded demo 1 [list source [file join $dir demo.tcl]]";
    for (code, need) in [
        ("", Need::Optional),
        ("set here [info script]", Need::IfAvailable),
    ] {
        let files = [
            ("pkgIndex.tcl", index),
            ("demo.tcl", code),
            ("part.tcl", "package require a"),
        ];
        assert_eq!(package(&files).requires[0].need, need);
    }
}

#[test]
fn an_index_that_leaves_unless_it_has_tk_requires_it() {
    for guard in [
        "if {[catch {package require Tk 8.5}]} return",
        "if {![package vsatisfies [package provide Tk] 8.5]} return",
    ] {
        let package = package(&[(
            "pkgIndex.tcl",
            &format!("{guard}\npackage ifneeded a 1 {{}}"),
        )]);
        assert_eq!(package.requires[0].name.as_str(), "Tk");
        assert_eq!(package.requires[0].need, Need::Required);
    }
}

#[test]
fn a_module_needs_no_index() {
    let module = "\
        # @@ Meta Begin\n\
        # Package a::b 1.0\n\
        # Meta summary Does {two things}\n\
        # Meta require {c -version 2}\n\
        # @@ Meta End\n\
        \x1a\0data";
    let package = package(&[("b-1.0.tm", module)]);

    assert_eq!(package.to_string(), "tcl/a::b 1.0");
    assert_eq!(package.description, "Does two things");
    assert_eq!(package.requires[0].to_string(), "c 2");
}

#[test]
fn a_teapot_folder_needs_no_index() {
    let teapot = "
        Package tea 2
        Meta platform tcl
        Meta entrysource tea.tcl
        Meta require {pot 1 -exact 1}
    ";
    let package = package(&[("teapot.txt", teapot), ("tea.tcl", "")]);
    assert_eq!(package.requires[0].to_string(), "pot 1-1");
}

#[test]
fn a_manual_page_gives_the_description() {
    let package = package(&[
        ("pkgIndex.tcl", "package ifneeded a 1.0 {}"),
        ("a.man", "[manpage_begin a n 1][titledesc {The A}]"),
    ]);
    assert_eq!(package.description, "The A");
}

#[test]
fn check_finds_what_would_not_load() {
    let index = "\
        package ifneeded a 1.0 [list source $dir/a.tcl]
        package ifneeded b2 1 [list source $dir/gone.tcl]
        package ifneeded c 1 {load /usr/lib/c.so}";
    let checked = check(&[
        ("pkgIndex.tcl", index),
        ("a.tcl", "\npackage provide a 1.1"),
    ]);

    assert!(checked.package.is_some());
    checked.assert_finds(":1: the index registers a 1.0, but a.tcl:2 provides 1.1");
    checked.assert_finds(":2: it loads `gone.tcl`, which is missing");
    checked.assert_finds("ends in a digit");
    checked.assert_finds(":3: it loads `/usr/lib/c.so` by an absolute path");
}
