//! Finding packages by words.

use oldstock_schemas::Package;

use super::set::PackageSet;

/// Where a word was found in a package. Its value is added to the package's rank, and low ranks come first.
#[derive(Debug, Clone, Copy)]
enum Hit {
    WholeName = 0,
    PartOfName = 1,
    Description = 2,
    FileName = 3,
}

/// The texts of a package that are searched, in lower case.
struct Searchable<'a> {
    /// Its own name and those that it provides.
    names: Vec<String>,
    /// `ECOSYSTEM/NAME` and its description.
    summary: String,
    /// File names are many and seldom reached, so they are not copied.
    package: &'a Package,
}

impl<'a> Searchable<'a> {
    fn new(package: &'a Package) -> Self {
        let mut names = vec![package.name.as_str().to_lowercase()];
        for provide in &package.provides {
            names.push(provide.name.as_str().to_lowercase());
        }

        let summary = format!(
            "{}/{} {}",
            package.ecosystem, package.name, package.description
        );
        Self {
            names,
            summary: summary.to_lowercase(),
            package,
        }
    }

    /// `None` unless every word is found.
    fn rank(&self, words: &[String]) -> Option<usize> {
        let mut rank = 0;
        for word in words {
            rank += self.find(word)? as usize;
        }
        Some(rank)
    }

    fn find(&self, word: &str) -> Option<Hit> {
        if self.names.iter().any(|name| name == word) {
            return Some(Hit::WholeName);
        }
        if self.names.iter().any(|name| name.contains(word)) {
            return Some(Hit::PartOfName);
        }
        if self.summary.contains(word) {
            return Some(Hit::Description);
        }

        let mut files = self.package.files.iter();
        if files.any(|file| file.to_lowercase().contains(word)) {
            return Some(Hit::FileName);
        }
        None
    }
}

impl PackageSet {
    /// The packages whose name, provided names, description or file names hold every word, closest names first.
    pub fn search(&self, words: &[String]) -> Vec<&Package> {
        let words: Vec<String> = words
            .iter()
            .flat_map(|words| words.split_whitespace())
            .map(str::to_lowercase)
            .collect();

        let mut ranked = Vec::new();
        for package in self.all() {
            if let Some(rank) = Searchable::new(package).rank(&words) {
                ranked.push((rank, package));
            }
        }

        ranked.sort_by_key(|(rank, _)| *rank);
        ranked.into_iter().map(|(_, package)| package).collect()
    }
}
