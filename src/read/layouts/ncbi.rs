//! NCBI's nodes.dmp: a taxon's id and its parent's id on each line, as in `9606 | 9605 | species`.

use crate::base::error::{Result, bail, quote};
use crate::hierarchy::draft::Draft;
use crate::hierarchy::edges::EdgeBuilder;
use crate::read::dialect::content;
use crate::read::options::ReadOptions;

pub(in crate::read) fn read(text: &str, options: &ReadOptions) -> Result<Draft> {
    let mut builder = EdgeBuilder::new(0, options.several_parents);
    for (number, line) in content(text) {
        add_taxon(&mut builder, line)
            .map_err(|error| error.with_place(format_args!("line {number}")))?;
    }
    builder.into_draft()
}

fn add_taxon(builder: &mut EdgeBuilder, line: &str) -> Result<()> {
    let mut fields = line.split('|').map(str::trim);
    let child = fields.next().unwrap_or_default();
    let parent = fields.next().unwrap_or_default();
    if !is_id(child) || !is_id(parent) {
        bail!(
            "expected a taxon's id and its parent's id, as in nodes.dmp, but found {}",
            quote(line)
        );
    }
    builder.add(child, parent, "")?;
    Ok(())
}

fn is_id(field: &str) -> bool {
    !field.is_empty() && field.bytes().all(|byte| byte.is_ascii_digit())
}
