//! Reading a part of a release by its lookup, as a client does.

use oldstock_formats::{DocumentStore, Lookup, Release, Wanted};
use oldstock_schemas::{
    BlobRef, LookupList, Result, Snapshot, Stored, Withdrawals, canonical_json,
};

/// The one index of the snapshot, and what stands for every shard of its aliases.
struct Documents<'a> {
    index: &'a [u8],
    index_blob: BlobRef,
    shard: &'a [u8],
}

impl DocumentStore for Documents<'_> {
    fn read(&self, blob: BlobRef) -> Result<Vec<u8>> {
        if blob == self.index_blob {
            return Ok(self.index.to_vec());
        }
        Ok(self.shard.to_vec())
    }
}

/// Takes three documents with a zero byte between them: a lookup list, a shard of aliases, and an index of Tcl packages.
pub(crate) fn look_up(bytes: &[u8]) {
    let parts: Vec<&[u8]> = bytes.splitn(3, |&byte| byte == 0).collect();
    let [list, shard, index] = parts[..] else {
        return;
    };
    let documents = Documents {
        index,
        index_blob: BlobRef::of(index),
        shard,
    };

    let mut snapshot = Snapshot::default();
    let tcl = "tcl".parse().expect("a constant");
    snapshot.indexes.insert(tcl, vec![documents.index_blob]);
    let json = canonical_json(&snapshot).expect("a snapshot of our own");

    if let Ok(list) = LookupList::from_json(list) {
        let wanted = Wanted::resolved_for(&["tcl/hello".parse().expect("a constant")]);
        let notices = Withdrawals::default();
        let _ = Release::load_part(json.as_bytes(), &list, &wanted, &notices, &documents);
    }
    let _ = Lookup::write(snapshot, None, &documents);
}
