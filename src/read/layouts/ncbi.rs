//! NCBI's nodes.dmp.

use crate::base::error::{Error, Result, quote};
use crate::hierarchy::draft::Draft;
use crate::hierarchy::edges::EdgeBuilder;
use crate::read::dialect::content;
use crate::read::options::ReadOptions;

pub(in crate::read) fn read(text: &str, options: &ReadOptions) -> Result<Draft> {
    let mut builder = EdgeBuilder::new(0, options.several_parents);
    for (number, line) in content(text) {
        let mut fields = line.split('|').map(str::trim);
        let is_id = |field: &&str| !field.is_empty() && field.bytes().all(|b| b.is_ascii_digit());
        match (fields.next().filter(is_id), fields.next().filter(is_id)) {
            (Some(child), Some(parent)) => builder.add(child, parent, ""),
            _ => Err(Error::new(format!(
                "expected a taxon's id and its parent's id, as in nodes.dmp, but found {}",
                quote(line)
            ))),
        }
        .map_err(|error| error.with_place(format_args!("line {number}")))?;
    }
    builder.into_draft()
}
