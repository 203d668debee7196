//! Finishing a new snapshot: its images, and what it cannot satisfy.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, BufReader};
use std::path::{Path, PathBuf};

use oldstock_client::{ImageBuilder, Source, SourceOptions};
use oldstock_formats::{PackageSet, unsatisfied};
use oldstock_indexer::{Draft, Repository};
use oldstock_mirror::source_into;
use oldstock_schemas::{
    BlobRef, Error, Label, Progress, Result, SnapshotImage, Warning, canonical_json,
};

use crate::commands::image::RecipeFile;
use crate::context::Context;

const READ_BUFFER: usize = 1 << 18;

/// Adds images to a draft, stores it under a name, and prints its ID.
pub(super) fn finish(
    repository: &Repository,
    mut draft: Draft,
    name: &Label,
    images: &[PathBuf],
    context: &Context,
) -> Result<()> {
    let packages = draft.release()?.packages;
    let mut options = SourceOptions::default();
    options.limits = repository.settings().limits.overridden_by(&context.limits);
    let source = source_into(repository, &[], &options, context.terminal.clone())?;

    for path in images {
        if path
            .extension()
            .is_some_and(|ending| ending.eq_ignore_ascii_case("toml"))
        {
            add_built_image(&mut draft, path, &packages, &source, context)?;
        } else {
            add_ready_made_image(&mut draft, path)?;
        }
    }
    if let Some(warning) = unmet_dependencies(&packages) {
        context.terminal.warn(&warning);
    }

    let snapshot = draft.finish(Some(name))?;
    context.terminal.lines([snapshot.blob.sha256])
}

fn add_ready_made_image(draft: &mut Draft, path: &Path) -> Result<()> {
    let Some(name) = path.file_name() else {
        return Err(Error::new("it is not a file").at(path.display()));
    };
    let name = name.to_string_lossy().parse()?;

    let mut file = BufReader::with_capacity(READ_BUFFER, fs_err::File::open(path)?);
    let blob = draft.store(|out| {
        io::copy(&mut file, out)?;
        Ok(())
    })?;
    draft.add_image(name, SnapshotImage::ready_made(blob))
}

fn store_bytes(draft: &Draft, bytes: &[u8]) -> Result<BlobRef> {
    draft.store(|out| Ok(out.write_all(bytes)?))
}

/// Builds a recipe, and stores the image with all that rebuilds it.
fn add_built_image(
    draft: &mut Draft,
    path: &Path,
    packages: &PackageSet,
    source: &Source,
    context: &Context,
) -> Result<()> {
    let file = RecipeFile::read(path)?;
    let built = ImageBuilder::new(source, file.files())
        .build(&file.recipe, packages)
        .map_err(|error| error.at(path.display()))?;
    context.terminal.warn_all(&built.image.warnings);

    let mut inputs = BTreeSet::from_iter(built.blobs.iter().copied());
    for bytes in built.files.values() {
        inputs.insert(store_bytes(draft, bytes)?);
    }

    let mut image = SnapshotImage::ready_made(draft.store(|out| Ok(built.image.write(out)?))?);
    image.lock = Some(store_bytes(
        draft,
        canonical_json(&built.lock()?)?.as_bytes(),
    )?);
    image.inputs = inputs.into_iter().collect();
    draft.add_image(file.name(packages)?, image)
}

fn unmet_dependencies(packages: &PackageSet) -> Option<Warning> {
    let mut dependants = BTreeMap::<String, BTreeSet<&str>>::new();
    for (package, dependency) in unsatisfied(packages) {
        let needed = format!("{}/{dependency}", package.ecosystem);
        dependants
            .entry(needed)
            .or_default()
            .insert(package.name.as_str());
    }
    if dependants.is_empty() {
        return None;
    }

    let mut lines = Vec::new();
    for (needed, names) in dependants {
        lines.push(format!(
            "{needed}, for {}",
            Vec::from_iter(names).join(", ")
        ));
    }
    Some(Warning::new("the snapshot cannot satisfy these dependencies").details(lines))
}
