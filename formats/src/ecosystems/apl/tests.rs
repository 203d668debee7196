use super::metadata::Metadata;
use super::version::admits;
use crate::testing::{check_top, findings, tree_of};

const HEAD: &str = "package_name: demo\npackage_prefix: d\n";
const GUARD: &str = "⍎(0=⎕nc'pkg∆manager')/'→'\n";

fn check(metadata: &str, code: &str) -> String {
    findings(&check_top(&tree_of([
        ("_metadata_", metadata),
        ("_control_.apl", &format!("{GUARD}pkg∆copy 'a.apl'")),
        ("a.apl", code),
    ])))
}

#[test]
fn metadata_is_read_in_full_and_installed_as_the_manager_needs_it() {
    let text = b"# note\r\npackage_name:\tdemo\r\npackage_prefix: d\r\npackage_version: 1 2\r\ndepends_on: base_x _1 2 < 2 ! 1 5\r\ndepends_on:\r\n\
                 description: caf\xe9\r\n  # dropped\r\nhttp://a b\r\nauthor-1: B\r\nx-own: 1\r\ndocument_file: doc API.md";
    let metadata = Metadata::parse(text, "m".to_owned()).unwrap();
    let (package, warnings) = metadata
        .record(|path| path.as_str() == "doc/API.md")
        .unwrap();
    assert_eq!(
        (package.to_string().as_str(), package.description.as_str()),
        ("apl/demo 1 2", "café http://a b")
    );
    assert_eq!(
        (
            package.requires.len(),
            package.requires[0].to_string().as_str(),
            warnings.len()
        ),
        (1, "base_x _ 1 2 < 2 ! 1 5", 0)
    );
    let installed = b"# note\npackage_name: demo\npackage_prefix: d\npackage_version: 1 2\ndepends_on: base_x\ndepends_on:\ndescription: caf\xe9\n";
    assert!(metadata.for_the_manager().starts_with(installed));
}

#[test]
fn constraints_all_hold() {
    let admitted = ["1 1", "1 2", "1 5", "1 5 0 0", "1 5 1", "1 10", "2", ""]
        .map(|version| admits("_ 1 2 < 2 ! 1 5", version));
    assert_eq!(
        admitted,
        [false, true, false, false, true, true, false, false]
    );
}

#[test]
fn bad_metadata_is_refused_at_its_line() {
    assert!(
        check("package_name: demo\npackage_prefix:\n", "")
            .contains("error tree!_metadata_:2: package_prefix is empty")
    );
    assert!(
        check("package_name: demo\npackage_prefix: S\n", "").contains(":2: `S` cannot be a prefix")
    );
    assert!(
        check(&format!("{HEAD}package_version: 1 2 3 4 5"), "")
            .contains(":3: `1 2 3 4 5` is not a version")
    );
    assert!(
        check(&format!("{HEAD}depends_on: a > 1"), "").contains(":3: `a > 1` is not a dependency")
    );
    assert!(check(&format!("{HEAD}depends_on: a 1"), "").starts_with("warning"));
}

#[test]
fn sound_code_has_no_findings() {
    let code = "⍝ x←1\n]usercmd ]x\nd∆a[1]←⎕←'it''s'\n∇z←l d∆f r;⎕IO;a;b\n⎕IO←0 ◊ (a b)←r ◊ (l↑z)←1\n∇\n∇z←(f d⍙op g) r\nz←f r\n∇";
    assert_eq!(check(HEAD, code), "");
}

#[test]
fn each_rule_is_reported_with_its_line() {
    let code = "x←1\n⎕IO←0\n)COPY y\n∇other\n∇\npkg∆copy '../up.apl'\n∇d∆f;⎕IO\n⎕io←1\n'y←1'\n⍝ q←2\n∇\n⎕ES 'no'";
    let found = check(HEAD, code);
    let lines = |kind: &str| {
        found
            .lines()
            .filter_map(|line| line.strip_prefix(kind)?.split(':').nth(1))
            .collect::<Vec<_>>()
            .join(" ")
    };
    assert_eq!(
        (lines("error").as_str(), lines("warning").as_str()),
        ("1 2 3 4 6", "8 9 10 12"),
        "{found}"
    );
}
