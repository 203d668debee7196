//! The links between the pages of the manual.

use std::path::Path;

use super::pages::text_of;
use crate::support::{PROJECT, files_of};

fn all_pages() -> Vec<String> {
    let mut pages = vec!["README.md".to_owned(), "CONTRIBUTING.md".to_owned()];
    for name in files_of(&Path::new(PROJECT).join("docs")).into_keys() {
        if Path::new(&name).extension() == Some("md".as_ref()) {
            pages.push(format!("docs/{name}"));
        }
    }
    pages
}

/// A page without its code blocks.
fn prose_of(page: &str) -> String {
    text_of(page).split("```").step_by(2).collect()
}

/// The targets of a page's links, apart from those that lead to the web.
fn local_links(page: &str) -> Vec<String> {
    let mut targets = Vec::new();
    for rest in prose_of(page).split("](").skip(1) {
        let (target, _) = rest.split_once(')').unwrap();
        if !target.contains("://") {
            targets.push(target.to_owned());
        }
    }
    targets
}

/// The anchor that a forge gives a heading.
fn anchor_of(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim();
    let mut anchor = words.to_lowercase().replace(' ', "-");
    anchor.retain(|character| character.is_alphanumeric() || "-_".contains(character));
    anchor
}

fn has_anchor(page: &str, anchor: &str) -> bool {
    prose_of(page)
        .lines()
        .any(|line| line.starts_with('#') && anchor_of(line) == anchor)
}

fn leads_somewhere(page: &str, link: &str) -> bool {
    let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
    let target = if file.is_empty() {
        page.to_owned()
    } else {
        Path::new(page).with_file_name(file).display().to_string()
    };

    let exists = Path::new(PROJECT).join(&target).exists();
    exists && (anchor.is_empty() || has_anchor(&target, anchor))
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let mut broken = Vec::new();
    for page in all_pages() {
        for link in local_links(&page) {
            if !leads_somewhere(&page, &link) {
                broken.push(format!("{page}: {link}"));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn the_readme_links_to_every_page() {
    let links = local_links("README.md");
    for page in all_pages() {
        assert!(page == "README.md" || links.contains(&page), "{page}");
    }
}
