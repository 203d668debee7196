//! `oldstock show`, and the lines in which a record is printed.

use std::collections::BTreeMap;

use clap::Args;
use oldstock_formats::properties_of;
use oldstock_schemas::{DetailedPackage, Details, Need, Package, Progress, Result, Spec, Variant};

use super::browse::Listing;
use crate::context::Context;
use crate::places::SourceArgs;
use crate::terminal::{stdout_width, wrap};

const INDENT: usize = 2;
const LABEL_WIDTH: usize = 14;

/// A heading, and labelled values below it.
struct Sheet {
    lines: Vec<String>,
    /// The width at which text is wrapped, if it is.
    width: Option<usize>,
}

impl Sheet {
    fn new(package: &Package, width: Option<usize>) -> Self {
        Self {
            lines: vec![package.to_string()],
            width,
        }
    }

    /// Adds a line for each value that is not empty. Only the first has the label.
    fn add(&mut self, label: &str, values: impl IntoIterator<Item = impl AsRef<str>>) {
        let mut label = label;
        for value in values {
            let value = value.as_ref();
            if value.is_empty() {
                continue;
            }

            let lines = match self.width {
                Some(width) => wrap(value, width.saturating_sub(INDENT + LABEL_WIDTH)),
                None => vec![value.to_owned()],
            };
            for line in lines {
                self.lines
                    .push(format!("{:INDENT$}{label:LABEL_WIDTH$}{line}", ""));
                label = "";
            }
        }
    }

    fn add_details(&mut self, package: &Package, details: &Details) {
        self.add("title", [&details.title]);

        // A summary is often the first sentence of the long description, or the start of that.
        let summary = details.summary_of(package);
        let is_repeated = details
            .long_description
            .starts_with(summary.trim_end_matches('.'));
        let first = if is_repeated { "" } else { summary };
        let paragraphs = details.long_description.split("\n\n");
        self.add("description", std::iter::once(first).chain(paragraphs));

        self.add("authors", &details.authors);
        if details.maintainers != details.authors {
            self.add("maintainers", &details.maintainers);
        }
        self.add("licence", [&details.license]);
        self.add("sites", &details.sites);
        self.add("keywords", [details.keywords.join(", ")]);
    }

    fn add_record(&mut self, package: &Package) {
        self.add("sha256", [package.sha256.to_string()]);
        self.add("size", [format!("{} bytes", package.size)]);
        self.add("built", &package.built);

        let mut provides = Vec::new();
        for provide in &package.provides {
            provides.push(format!("{} {}", provide.name, provide.version));
        }
        self.add("provides", [provides.join(", ")]);
        self.add("requires", [dependencies(package, Need::Required)]);
        self.add("if available", [dependencies(package, Need::IfAvailable)]);
        self.add("optional", [dependencies(package, Need::Optional)]);
    }
}

fn dependencies(package: &Package, need: Need) -> String {
    let matching = package
        .requires
        .iter()
        .filter(|dependency| dependency.need == need);
    matching
        .map(ToString::to_string)
        .collect::<Vec<_>>()
        .join(", ")
}

/// All that a record says, a line a fact, for the author of a package.
pub(super) fn describe(package: &Package) -> Result<Vec<String>> {
    let mut sheet = Sheet::new(package, None);
    sheet.add("description", [&package.description]);
    sheet.add_record(package);

    let attachments: Vec<&str> = package.attachments.keys().map(String::as_str).collect();
    sheet.add("attachments", [attachments.join(", ")]);

    let facts: BTreeMap<String, serde_json::Value> =
        package.facts.parse().map_err(|error| error.at(package))?;
    for (key, value) in &facts {
        match value.as_str() {
            Some(text) => sheet.add(key, [text]),
            None => sheet.add(key, [value.to_string()]),
        }
    }
    sheet.add("files", package.files.iter());
    Ok(sheet.lines)
}

/// Show what a package is, who made it, what it needs, and its files
#[derive(Args)]
#[command(after_help = "Example:\n  oldstock show --from http://127.0.0.1:8088 tcl/struct::set@2")]
pub(crate) struct Show {
    /// The package
    spec: Spec,
    /// Only this variant
    #[arg(long, value_name = "V")]
    variant: Option<Variant>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: SourceArgs,
}

impl Show {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let listing = Listing::open_for(&self.spec, &self.source, context)?;
        let matches = listing
            .packages
            .select_variant(&self.spec, self.variant.as_ref())?;
        let record = matches[0];

        let details = match listing.details_of(record) {
            Ok(details) => Some(details),
            Err(error) if error.is_absence() => {
                context.terminal.warn(&error.at("showing only the record"));
                None
            }
            Err(error) => return Err(error),
        };
        if self.json {
            return context.terminal.json(&DetailedPackage { record, details });
        }

        let mut sheet = Sheet::new(record, stdout_width());
        match &details {
            Some(details) => sheet.add_details(record, details),
            None => sheet.add("description", [&record.description]),
        }
        sheet.add_record(record);
        for property in properties_of(record)? {
            sheet.add(&property.label, [property.value]);
        }
        sheet.add("files", record.files.iter());
        for other in &matches[1..] {
            sheet.add("also", [format!("{other} [{}]", other.sha256.short())]);
        }
        context.terminal.lines(sheet.lines)
    }
}
