use std::collections::BTreeSet;

use oldstock_schemas::{Dependency, ErrorKind, Facts, Need, Package, Result, Table, Version};
use proptest::prelude::*;
use serde_json::json;

use crate::testing::{dependency, notice_about, record, release_of};
use crate::traits::dependencies::own_name;
use crate::{Freedom, PackageSet, Present, Request, Resolution};

/// An APL package whose prefix is its name. Each need is a name and a constraint.
fn apl(name: &str, version: u8, needs: &[(&str, &str)]) -> Package {
    let mut package = record("apl", name, &version.to_string());
    package.facts = Facts::of(&json!({ "prefix": name })).unwrap();
    for (name, constraint) in needs {
        let required = dependency(name, constraint, Need::Required);
        package.requires.push(required);
    }
    package
}

fn with_if_available(mut package: Package, name: &str) -> Package {
    let if_available = dependency(name, "", Need::IfAvailable);
    package.requires.push(if_available);
    package
}

fn request(ecosystem: &str, specs: &[&str]) -> Request {
    let specs = specs.iter().map(|spec| spec.parse().unwrap()).collect();
    Request::new(ecosystem.parse().unwrap(), specs)
}

fn resolve(packages: &[Package], specs: &[&str], present: Vec<Present>) -> Result<Resolution> {
    let mut request = request(packages[0].ecosystem.as_str(), specs);
    request.present = present;
    request.resolve(&PackageSet::new(packages.to_vec()))
}

/// The chosen packages, as `app1 lib2`.
fn names(resolution: &Resolution) -> String {
    let names: Vec<String> = resolution
        .chosen
        .iter()
        .map(|chosen| format!("{}{}", chosen.package.name, chosen.package.version))
        .collect();
    names.join(" ")
}

fn warnings(resolution: &Resolution) -> Vec<String> {
    let warnings = resolution.warnings.iter();
    warnings.map(|warning| warning.summary()).collect()
}

#[test]
fn backtracks_from_the_newest_and_allows_cycles() {
    let packages = [
        apl("app", 1, &[("lib", ""), ("base", "< 2")]),
        apl("lib", 2, &[("base", "_ 2")]),
        apl("lib", 1, &[("base", ""), ("app", "")]),
        apl("base", 1, &[]),
        apl("base", 2, &[]),
    ];
    let resolution = resolve(&packages, &["app"], vec![]).unwrap();
    assert_eq!(names(&resolution), "app1 base1 lib1");
}

/// Resolves in a folder that has version 1 of `base`, of which `new` needs version 2.
fn resolve_over_old_base(specs: &[&str], freedom: Freedom) -> Result<String> {
    let packages = [
        apl("any", 1, &[("base", "")]),
        apl("new", 1, &[("base", "_ 2")]),
        apl("base", 1, &[]),
        apl("base", 2, &[]),
    ];
    let present = Present::new(apl("base", 1, &[]), freedom);
    Ok(names(&resolve(&packages, specs, vec![present])?))
}

#[test]
fn what_is_installed_stays_unless_it_must_change() {
    let kept = resolve_over_old_base(&["any"], Freedom::IfNeeded);
    assert_eq!(kept.unwrap(), "any1 base1");

    let replaced = resolve_over_old_base(&["new"], Freedom::IfNeeded);
    assert_eq!(replaced.unwrap(), "new1 base2");
}

#[test]
fn an_upgrade_takes_the_newest_version() {
    let upgraded = resolve_over_old_base(&[], Freedom::Upgrade);
    assert_eq!(upgraded.unwrap(), "base2");
}

#[test]
fn a_fixed_package_is_never_replaced() {
    assert!(resolve_over_old_base(&["new"], Freedom::Fixed).is_err());
}

#[test]
fn a_conflict_is_explained_in_words() {
    let packages = [
        apl("a", 1, &[("base", "< 2")]),
        apl("b", 1, &[("base", "_ 2")]),
        apl("base", 1, &[]),
        apl("base", 2, &[]),
    ];
    let error = resolve(&packages, &["a", "b"], vec![]).unwrap_err();

    for fact in [
        "apl/a 1 needs base < 2",
        "apl/b 1 needs base _ 2",
        "only one version of base can be installed, of 2, 1",
    ] {
        assert!(error.to_string().contains(fact), "{error}");
    }
}

#[test]
fn an_if_available_package_is_left_out_rather_than_change_what_was_asked_for() {
    let app = with_if_available(apl("app", 2, &[]), "clashes");
    let packages = [
        with_if_available(app, "fits"),
        apl("app", 1, &[]),
        apl("clashes", 1, &[("app", "< 2")]),
        apl("fits", 1, &[]),
    ];
    let resolution = resolve(&packages, &["app"], vec![]).unwrap();

    assert_eq!(names(&resolution), "app2 fits1");
    assert_eq!(
        warnings(&resolution),
        ["left out clashes, which is wanted only if it fits: \
          the dependencies cannot all be met, because\n  \
          app is wanted\n  \
          clashes is wanted\n  \
          apl/clashes 1 needs app < 2\n  \
          only one version of app can be installed, of 2, 1"]
    );
}

#[test]
fn options_that_do_not_parse_are_an_error() {
    let mut request = request("tcl", &["app"]);
    request.options = Table::of(&json!({ "tcl": "7.6" })).unwrap();

    let set = PackageSet::new(vec![record("tcl", "app", "1")]);
    let error = request.resolve(&set).unwrap_err();
    assert!(error.cause().contains("7.6"), "{error}");
}

#[test]
fn facts_that_do_not_parse_are_an_error_even_in_an_if_available_package() {
    let mut broken = apl("extra", 1, &[]);
    broken.facts = Facts::of(&json!({ "prefix": 7 })).unwrap();
    let packages = [with_if_available(apl("app", 1, &[]), "extra"), broken];

    let error = resolve(&packages, &["app"], vec![]).unwrap_err();
    let expected = "apl/extra 1: its record is not valid";
    assert!(error.to_string().starts_with(expected), "{error}");
}

/// A Tcl package that provides its own name. Each need is a name.
fn tcl(name: &str, version: u8, needs: &[&str]) -> Package {
    let mut package = record("tcl", name, &version.to_string());
    package.provides.push(own_name(&package));
    for name in needs {
        package.requires.push(dependency(name, "", Need::Required));
    }
    package
}

/// A set from which `withdrawn` has been taken down, and `others` are left.
fn set_without(withdrawn: Package, others: &[Package]) -> PackageSet {
    let notices = vec![notice_about(&withdrawn)].into();
    let release = release_of(&[others, &[withdrawn]].concat());
    release.without_withdrawn(&notices).packages
}

#[test]
fn a_withdrawn_dependency_fails_with_the_reason_and_its_dependant() {
    let others = [apl("app", 1, &[("mid", "")]), apl("mid", 1, &[("lib", "")])];
    let set = set_without(apl("lib", 2, &[]), &others);

    let error = request("apl", &["app"]).resolve(&set).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Withdrawn);
    assert_eq!(
        error.summary(),
        "apl/mid 1 needs lib: apl/lib 2 has been withdrawn: no licence"
    );
}

#[test]
fn a_dependency_that_only_the_withdrawn_version_met_fails_with_the_reason() {
    let others = [apl("app", 1, &[("lib", "_ 2")]), apl("lib", 1, &[])];
    let set = set_without(apl("lib", 2, &[]), &others);

    let error = request("apl", &["app"]).resolve(&set).unwrap_err();
    assert_eq!(
        error.summary(),
        "apl/app 1 needs lib _ 2: apl/lib 2 has been withdrawn: no licence"
    );
}

#[test]
fn another_version_stands_in_for_a_withdrawn_one() {
    let others = [apl("app", 1, &[("lib", "")]), apl("lib", 1, &[])];
    let set = set_without(apl("lib", 2, &[]), &others);

    let resolution = request("apl", &["app"]).resolve(&set).unwrap();
    assert_eq!(names(&resolution), "app1 lib1");
    assert!(resolution.warnings.is_empty());
}

#[test]
fn tcl_tolerates_an_unknown_name_but_not_a_withdrawn_one() {
    let others = [tcl("app", 1, &["lib"]), tcl("gui", 1, &["Tk"])];
    let set = set_without(tcl("lib", 2, &[]), &others);

    let resolution = request("tcl", &["gui"]).resolve(&set).unwrap();
    assert!(resolution.unprovided.contains_key(&"Tk".parse().unwrap()));

    let error = request("tcl", &["app"]).resolve(&set).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Withdrawn);
    assert_eq!(
        error.summary(),
        "tcl/app 1 needs lib: tcl/lib 2 has been withdrawn: no licence"
    );
}

#[test]
fn a_withdrawn_if_available_dependency_is_a_warning_with_the_reason() {
    let others = [with_if_available(tcl("app", 1, &[]), "lib")];
    let set = set_without(tcl("lib", 2, &[]), &others);

    let resolution = request("tcl", &["app"]).resolve(&set).unwrap();
    assert_eq!(names(&resolution), "app1");
    assert!(resolution.unprovided.is_empty());
    assert_eq!(
        warnings(&resolution),
        ["left out lib, which is wanted only if it fits: tcl/lib 2 has been withdrawn: no licence"]
    );
}

#[test]
fn an_if_available_package_that_needs_a_withdrawn_one_is_left_out() {
    let app = with_if_available(tcl("app", 1, &[]), "extra");
    let set = set_without(tcl("lib", 2, &[]), &[app, tcl("extra", 1, &["lib"])]);

    let resolution = request("tcl", &["app"]).resolve(&set).unwrap();
    assert_eq!(names(&resolution), "app1");
    assert_eq!(
        warnings(&resolution),
        ["left out extra, which is wanted only if it fits: \
          tcl/extra 1 needs lib: tcl/lib 2 has been withdrawn: no licence"]
    );
}

#[test]
fn an_installed_dependant_of_a_withdrawn_package_blocks_nothing() {
    let app = apl("app", 1, &[("lib", "")]);
    let set = set_without(apl("lib", 2, &[]), &[app.clone(), apl("other", 1, &[])]);

    let mut request = request("apl", &["other"]);
    request.present.push(Present::new(app, Freedom::IfNeeded));
    assert_eq!(names(&request.resolve(&set).unwrap()), "other1 app1");
}

/// Version 2 of `app` needs a withdrawn package, and version 1 does not.
fn set_whose_newest_app_is_blocked() -> PackageSet {
    let apps = [tcl("app", 2, &["lib"]), tcl("app", 1, &[])];
    set_without(tcl("lib", 2, &[]), &apps)
}

#[test]
fn a_withdrawal_gives_an_older_version_only_to_a_spec_that_names_it() {
    let set = set_whose_newest_app_is_blocked();

    let error = request("tcl", &["app"]).resolve(&set).unwrap_err();
    assert_eq!(
        error.summary(),
        "tcl/app 2 needs lib: tcl/lib 2 has been withdrawn: no licence"
    );

    let resolution = request("tcl", &["app@1"]).resolve(&set).unwrap();
    assert_eq!(names(&resolution), "app1");
}

#[test]
fn other_versions_are_advised_only_if_one_may_avoid_the_withdrawn_package() {
    let advice = |set: &PackageSet, spec: &str| {
        let error = request("tcl", &[spec]).resolve(set).unwrap_err();
        error.advice().unwrap().to_owned()
    };
    assert!(advice(&set_whose_newest_app_is_blocked(), "app").starts_with("choose other versions"));

    let apps = [tcl("app", 2, &["lib"]), tcl("app", 1, &["lib"])];
    let all_blocked = set_without(tcl("lib", 2, &[]), &apps);
    for spec in ["app", "app@2"] {
        assert!(advice(&all_blocked, spec).starts_with("no other version avoids it"));
    }
}

#[test]
fn an_upgrade_that_a_withdrawal_holds_back_is_a_warning() {
    let mut request = request("tcl", &[]);
    request.present = vec![Present::new(tcl("app", 1, &[]), Freedom::Upgrade)];

    let resolution = request.resolve(&set_whose_newest_app_is_blocked()).unwrap();
    assert_eq!(names(&resolution), "app1");
    assert_eq!(
        warnings(&resolution),
        ["not upgraded to the newest version: \
          tcl/app 2 needs lib: tcl/lib 2 has been withdrawn: no licence"]
    );
}

/// The generated releases have the packages `p0` to `p3`, each in the versions 1 to 3.
const NAMES: usize = 4;
const VERSIONS: u8 = 3;

/// A dependency on one of the packages, or on a name that nothing has.
fn any_dependency() -> impl Strategy<Value = Dependency> {
    let operator = prop::sample::select(&["_", "<", "!", ""][..]);
    (0..=NAMES, operator, 1..=VERSIONS).prop_map(|(name, operator, version)| {
        let constraint = match operator {
            "" => String::new(),
            operator => format!("{operator} {version}"),
        };
        dependency(&format!("p{name}"), &constraint, Need::Required)
    })
}

/// A release in which some packages claim the same prefix.
fn any_release() -> impl Strategy<Value = Vec<Package>> {
    let mut packages = Vec::new();
    for name in 0..NAMES {
        for version in 1..=VERSIONS {
            packages.push(any_package(format!("p{name}"), version));
        }
    }
    packages
}

fn any_package(name: String, version: u8) -> impl Strategy<Value = Package> {
    let shares_prefix = prop::bool::weighted(0.125);
    let requires = prop::collection::vec(any_dependency(), 0..3);
    (shares_prefix, requires).prop_map(move |(shares_prefix, requires)| {
        let mut package = apl(&name, version, &[]);
        package.requires = requires;
        if shares_prefix {
            package.facts = Facts::of(&json!({ "prefix": "shared" })).unwrap();
        }
        package
    })
}

/// Whether every dependency is met, and no prefix is shared.
fn is_sound(chosen: &[&Package]) -> bool {
    let apl = crate::ecosystems::format_named("apl").unwrap();
    let library = apl.system(&Table::default()).unwrap();

    let mut prefixes = BTreeSet::new();
    for package in chosen {
        for claim in library.claims(package).unwrap() {
            prefixes.insert(claim.what);
        }
        for need in &package.requires {
            let is_met = chosen.iter().any(|other| {
                other.name == need.name && apl.admits(&need.constraint, other.version.as_str())
            });
            if !is_met {
                return false;
            }
        }
    }
    prefixes.len() == chosen.len()
}

/// Every way to take at most one version of each name.
fn all_choices(packages: &[Package]) -> Vec<Vec<&Package>> {
    let mut choices = vec![Vec::new()];
    for versions in packages.chunk_by(|a, b| a.name == b.name) {
        for without in choices.clone() {
            for package in versions {
                choices.push([&without[..], &[package]].concat());
            }
        }
    }
    choices
}

/// The newest version of `p0` in any sound choice.
fn best_by_brute_force(packages: &[Package]) -> Option<&Version> {
    all_choices(packages)
        .into_iter()
        .filter(|chosen| is_sound(chosen))
        .flatten()
        .filter(|package| package.name.as_str() == "p0")
        .map(|package| &package.version)
        .max()
}

proptest! {
    #![proptest_config(crate::testing::seeded(600))]

    #[test]
    fn agrees_with_brute_force(packages in any_release()) {
        let best = best_by_brute_force(&packages);
        match resolve(&packages, &["p0"], vec![]) {
            Ok(resolution) => {
                let chosen = resolution.chosen.iter().map(|chosen| &chosen.package);
                let chosen: Vec<&Package> = chosen.collect();
                prop_assert!(is_sound(&chosen));
                prop_assert_eq!(Some(&chosen[0].version), best);
            }
            Err(error) => prop_assert!(best.is_none(), "{error}"),
        }
    }
}
