use oldstock_schemas::{Dependency, Facts, Sha256};
use proptest::prelude::*;

use super::*;
use crate::ecosystems::format_named;

fn package(name: &str, version: u8, prefix: &str, needs: &[(String, String)]) -> Package {
    let facts = Facts::of(&serde_json::json!({ "prefix": prefix })).unwrap();
    let mut package = Package::new(
        "apl".parse().unwrap(),
        name.parse().unwrap(),
        version.to_string().parse().unwrap(),
        facts,
    );
    package.sha256 = Sha256::of(format!("{name} {version}").as_bytes());
    package.requires = needs
        .iter()
        .map(|(name, rule)| Dependency::new(name.parse().unwrap(), rule.clone(), Need::Required))
        .collect();
    package
}

fn simple(name: &str, version: u8, needs: &[(&str, &str)]) -> Package {
    package(
        name,
        version,
        name,
        &needs
            .iter()
            .map(|(name, rule)| (name.to_string(), rule.to_string()))
            .collect::<Vec<_>>(),
    )
}

fn resolve(packages: &[Package], specs: &[&str], present: Vec<Present>) -> Result<Vec<Package>> {
    let mut request = Request::new(
        "apl".parse().unwrap(),
        specs.iter().map(|spec| spec.parse().unwrap()).collect(),
    );
    request.present = present;
    Ok(request
        .resolve(&PackageSet::new(packages.to_vec()))?
        .chosen
        .into_iter()
        .map(|chosen| chosen.package)
        .collect())
}

fn names(chosen: Result<Vec<Package>>) -> String {
    chosen
        .unwrap()
        .iter()
        .map(|package| format!("{}{}", package.name, package.version))
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn backtracks_from_the_newest_and_allows_cycles() {
    let packages = [
        simple("app", 1, &[("lib", ""), ("base", "< 2")]),
        simple("lib", 2, &[("base", "_ 2")]),
        simple("lib", 1, &[("base", ""), ("app", "")]),
        simple("base", 1, &[]),
        simple("base", 2, &[]),
    ];
    assert_eq!(
        names(resolve(&packages, &["app"], vec![])),
        "app1 base1 lib1"
    );
}

#[test]
fn what_is_installed_stays_unless_it_must_change_or_is_upgraded() {
    let packages = [
        simple("any", 1, &[("base", "")]),
        simple("new", 1, &[("base", "_ 2")]),
        simple("base", 1, &[]),
        simple("base", 2, &[]),
    ];
    let base = |freedom| vec![Present::new(packages[2].clone(), freedom)];
    assert_eq!(
        names(resolve(&packages, &["any"], base(Freedom::IfNeeded))),
        "any1 base1"
    );
    assert_eq!(
        names(resolve(&packages, &["new"], base(Freedom::IfNeeded))),
        "new1 base2"
    );
    assert_eq!(
        names(resolve(&packages, &[], base(Freedom::Upgrade))),
        "base2"
    );
    assert!(resolve(&packages, &["new"], base(Freedom::Fixed)).is_err());
}

#[test]
fn a_conflict_is_explained_in_words() {
    let packages = [
        simple("a", 1, &[("base", "< 2")]),
        simple("b", 1, &[("base", "_ 2")]),
        simple("base", 1, &[]),
        simple("base", 2, &[]),
    ];
    let error = resolve(&packages, &["a", "b"], vec![])
        .unwrap_err()
        .to_string();
    for fact in [
        "apl/a 1 needs base < 2",
        "apl/b 1 needs base _ 2",
        "only one version of base can be installed, of 2, 1",
    ] {
        assert!(error.contains(fact), "{error}");
    }
}

fn is_sound(chosen: &[&Package]) -> bool {
    let apl = format_named("apl").unwrap();
    let library = apl.system(&Table::default()).unwrap();
    let met = |need: &Dependency| {
        chosen
            .iter()
            .any(|it| it.name == need.name && apl.admits(&need.constraint, it.version.as_str()))
    };
    let prefixes: BTreeSet<String> = chosen
        .iter()
        .flat_map(|it| library.claims(it).unwrap())
        .map(|claim| claim.what)
        .collect();
    chosen.iter().all(|it| it.requires.iter().all(met)) && prefixes.len() == chosen.len()
}

proptest! {
    #![proptest_config(crate::testing::seeded(600))]

    #[test]
    fn agrees_with_brute_force(
        shape in prop::collection::vec((0..8u8, prop::collection::vec((0..5u8, 0..4usize, 1..4u8), 0..3)), 12),
    ) {
        let build = |(index, (prefix, needs)): (usize, &(u8, Vec<_>))| {
            let rule = |operator: usize, version: u8| ["_", "<", "!"].get(operator).map_or(String::new(), |it| format!("{it} {version}"));
            let needs: Vec<_> = needs.iter().map(|&(name, operator, version)| (format!("p{name}"), rule(operator, version))).collect();
            let name = format!("p{}", index / 3);
            package(&name, (index % 3 + 1) as u8, if *prefix == 0 { "shared" } else { &name }, &needs)
        };
        let packages: Vec<Package> = shape.iter().enumerate().map(build).collect();
        let pick = |code: usize| (0..4).filter_map(|name| packages[name * 3..][..3].get(code >> (2 * name) & 3)).collect::<Vec<_>>();
        let sound = (0..256).map(pick).filter(|chosen| is_sound(chosen));
        let best = sound.filter_map(|chosen| chosen.iter().find(|it| it.name.as_str() == "p0").map(|it| it.version.clone())).max();
        match resolve(&packages, &["p0"], vec![]) {
            Ok(chosen) => {
                prop_assert!(is_sound(&chosen.iter().collect::<Vec<_>>()));
                prop_assert_eq!(Some(&chosen[0].version), best.as_ref());
            }
            Err(error) => prop_assert!(best.is_none(), "{error}"),
        }
    }
}
