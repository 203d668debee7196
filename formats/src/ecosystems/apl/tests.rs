use super::metadata::Metadata;
use super::version::admits;
use crate::testing::{check_top, findings, tree_of};

const HEAD: &str = "package_name: demo\npackage_prefix: d\n";
const GUARD: &str = "⍎(0=⎕nc'pkg∆manager')/'→'\n";

/// A file in Latin-1, with CRLF line ends, a tab, comments and a continued value.
const UNTIDY_METADATA: &[u8] = b"\
    # note\r\n\
    package_name:\tdemo\r\n\
    package_prefix: d\r\n\
    package_version: 1 2\r\n\
    depends_on: base_x _1 2 < 2 ! 1 5\r\n\
    depends_on:\r\n\
    description: caf\xe9\r\n  # dropped\r\n\
    http://a b\r\n\
    author-1: B\r\n\
    x-own: 1\r\n\
    document_file: doc API.md";

/// What `check` finds in a package whose control file copies `code`.
fn check(metadata: &str, code: &str) -> String {
    let control = format!("{GUARD}pkg∆copy 'a.apl'");
    let tree = tree_of([
        ("_metadata_", metadata),
        ("_control_.apl", &control),
        ("a.apl", code),
    ]);
    findings(&check_top(&tree))
}

/// The line numbers of the findings of one kind, `error` or `warning`.
fn line_numbers<'a>(findings: &'a str, kind: &str) -> Vec<&'a str> {
    findings
        .lines()
        .filter_map(|finding| finding.strip_prefix(kind)?.split(':').nth(1))
        .collect()
}

#[test]
fn metadata_is_read_in_full() {
    let metadata = Metadata::parse(UNTIDY_METADATA, "m".to_owned()).unwrap();
    let (package, warnings) = metadata
        .record(|path| path.as_str() == "doc/API.md")
        .unwrap();

    assert_eq!(package.to_string(), "apl/demo 1 2");
    assert_eq!(package.description, "café http://a b");
    assert_eq!(package.requires.len(), 1);
    assert_eq!(package.requires[0].to_string(), "base_x _ 1 2 < 2 ! 1 5");

    let causes: Vec<&str> = warnings.iter().map(|warning| warning.cause()).collect();
    assert_eq!(causes, ["it is not UTF-8, so it was read as ISO-8859-1"]);
}

#[test]
fn metadata_is_installed_as_the_manager_needs_it() {
    let metadata = Metadata::parse(UNTIDY_METADATA, "m".to_owned()).unwrap();
    let start = b"\
        # note\n\
        package_name: demo\n\
        package_prefix: d\n\
        package_version: 1 2\n\
        depends_on: base_x\n\
        depends_on:\n\
        description: caf\xe9\n";
    assert!(metadata.for_the_manager().starts_with(start));
}

#[test]
fn constraints_all_hold() {
    let constraints = "_ 1 2 < 2 ! 1 5";
    for version in ["1 2", "1 5 1", "1 10"] {
        assert!(admits(constraints, version), "{version}");
    }
    for version in ["1 1", "1 5", "1 5 0 0", "2", ""] {
        assert!(!admits(constraints, version), "{version}");
    }
}

#[test]
fn bad_metadata_is_refused_at_its_line() {
    for (metadata, expected) in [
        (
            "package_name: demo\npackage_prefix:\n",
            "error tree!_metadata_:2: package_prefix is empty",
        ),
        (
            "package_name: demo\npackage_prefix: S\n",
            ":2: `S` cannot be a prefix",
        ),
        (
            &format!("{HEAD}package_version: 1 2 3 4 5"),
            ":3: `1 2 3 4 5` is not a version",
        ),
        (
            &format!("{HEAD}depends_on: a > 1"),
            ":3: `a > 1` is not a dependency",
        ),
    ] {
        let found = check(metadata, "");
        assert!(found.contains(expected), "{found}");
    }
}

#[test]
fn a_version_with_no_operator_is_only_a_warning() {
    let found = check(&format!("{HEAD}depends_on: a 1"), "");
    assert!(found.starts_with("warning"), "{found}");
}

#[test]
fn sound_code_has_no_findings() {
    let code = "\
        ⍝ x←1
        ]usercmd ]x
        d∆a[1]←⎕←'it''s'
        ∇z←l d∆f r;⎕IO;a;b
        ⎕IO←0 ◊ (a b)←r ◊ (l↑z)←1
        ∇
        ∇z←(f d⍙op g) r
        z←f r
        ∇";
    assert_eq!(check(HEAD, code), "");
}

#[test]
fn each_rule_is_reported_with_its_line() {
    let code = "\
        x←1
        ⎕IO←0
        )COPY y
        ∇other
        ∇
        pkg∆copy '../up.apl'
        ∇d∆f;⎕IO
        ⎕io←1
        'y←1'
        ⍝ q←2
        ∇
        ⎕ES 'no'";
    let found = check(HEAD, code);

    let errors = line_numbers(&found, "error");
    assert_eq!(errors, ["1", "2", "3", "4", "6"], "{found}");
    let warnings = line_numbers(&found, "warning");
    assert_eq!(warnings, ["8", "9", "10", "12"], "{found}");
}

#[test]
fn both_ways_of_printing_may_be_assigned_to() {
    let code = "\
        ⍞←'loading' ◊ ⎕←''
        ∇z←d∆ask
        ⍞←'Name: ' ⍝ ⍞←prompt
        z←⍞
        ∇";
    assert_eq!(check(HEAD, code), "");
}
