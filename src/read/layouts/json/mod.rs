//! JSON of no particular standard, which holds either a nested tree or a table.
//!
//! `{"resp": [{"code": "flu"}]}` is a tree, and `{"regions": [{"code": "b", "parent": "a"}]}` is a
//! table in a wrapper. What tells them apart is whether the items of the list say where they
//! belong: by a parent, a level, or codes that extend each other. Such a list becomes a grid. All
//! else is read by its nesting, with a warning where it might have been a table.

pub(in crate::read) mod document;
mod fields;
mod grids;
mod lists;
mod nested;
mod references;

use self::document::Value;
use self::lists::{List, Shape};
use crate::base::error::{Result, bail, quote, quote_list};
use crate::hierarchy::draft::Draft;
use crate::read::options::{Format, ReadOptions};
use crate::read::tabular;

const MOST_LISTED: usize = 20;

pub(in crate::read) fn read(root: Value, file_size: usize, options: &ReadOptions) -> Result<Draft> {
    let lists = lists::find(root, options);
    if let [list] = &lists[..]
        && let Some(draft) = references::read(list, options)?
    {
        return Ok(draft);
    }
    if names_keys_of_children(root, options) {
        return read_nested(root, options, &["child"]);
    }
    if let Some(names) = &options.sheet {
        return read_table(&named_lists(&lists, names)?, file_size, options);
    }

    // Lists of plain texts beside records are a header or metadata.
    let is_table_like = |list: &List| !matches!(list.shape, Shape::Labels | Shape::Pairs);
    let has_table_like = lists.iter().any(is_table_like);
    let (candidates, plain_lists): (Vec<_>, Vec<_>) = lists
        .iter()
        .partition(|list| !has_table_like || is_table_like(list));
    let is_alone = candidates.len() == 1;
    let (tables, others): (Vec<&List>, Vec<&List>) = candidates
        .iter()
        .partition(|list| is_table(list, is_alone, options));

    match tables[..] {
        [] if wants_table(options) => bail!(
            "this JSON is nested, and has no list of flat records for a table's arguments; leave \
             them out, or set child to the keys that hold children"
        ),
        [] => {
            let mut draft = read_nested(root, options, &[])?;
            draft.warnings.extend(table_doubt(&candidates, options));
            Ok(draft)
        }
        [table] => {
            let mut draft = read_table(&tables, file_size, options)?;
            let mut unread = others;
            if table.shape != Shape::Rows {
                let is_content = |list: &&List| !fields::is_annotation(list.value);
                unread.extend(plain_lists.into_iter().filter(is_content));
            }
            if !unread.is_empty() {
                draft.warnings.push(format!(
                    "only the list {} was read, and not {}; confirm this with the sheet option, \
                     which also joins lists with commas between their names",
                    quote(&table.name()),
                    list_names(unread)
                ));
            }
            Ok(draft)
        }
        _ => bail!(
            "the file has the lists {}; choose one with the sheet option, or join several with \
             commas between their names",
            list_names(candidates)
        ),
    }
}

fn list_names<'a>(lists: impl IntoIterator<Item = &'a List<'a>>) -> String {
    quote_list(lists.into_iter().map(List::name), MOST_LISTED)
}

fn wants_table(options: &ReadOptions) -> bool {
    let stated = options.without_format(Format::Json).stated_format();
    stated.is_some()
}

/// Whether `child` names keys that hold children, rather than a table's column.
fn names_keys_of_children(root: Value, options: &ReadOptions) -> bool {
    fn has_list(value: Value, key: &str) -> bool {
        let is_record = value.members().any(Value::is_scalar);
        (is_record && value.member(key).is_some_and(Value::has_members))
            || value.members().any(|member| has_list(member, key))
    }
    let keys = options.child.as_ref().filter(|_| options.parent.is_none());
    keys.is_some_and(|keys| keys.split(',').any(|key| has_list(root, key.trim())))
}

fn named_lists<'a>(lists: &'a [List<'a>], names: &str) -> Result<Vec<&'a List<'a>>> {
    let mut chosen = Vec::new();
    for name in names.split(',').map(str::trim) {
        match lists.iter().find(|list| list.name() == name) {
            Some(list) => chosen.push(list),
            None if lists.iter().all(|list| list.path.is_empty()) => {
                bail!("this JSON has no named list of flat records; leave out the sheet option")
            }
            None => bail!(
                "there is no list {}; the file has {}",
                quote(name),
                list_names(lists)
            ),
        }
    }
    Ok(chosen)
}

/// Whether a list is a table, rather than the children of its key.
fn is_table(list: &List, is_alone: bool, options: &ReadOptions) -> bool {
    if list.states_places(options) {
        return true;
    }
    if !is_alone {
        return wants_table(options) && list.has_records();
    }

    let is_whole_file = list.path.is_empty();
    let is_wrapped = is_whole_file || fields::is_wrapper_key(list.value.key());
    let labels = list.labels(options);
    let has_nested_codes = !list.is_below_node() && fields::codes_extend_each_other(&labels);
    let is_guessed = options.format.is_none();
    let is_evident = match list.shape {
        Shape::Records => {
            let is_flat = |record: Value| {
                let mut record_fields = record.members();
                record_fields.all(|field| !field.is_array() && !field.has_members())
            };
            let has_children = |record| fields::children_field(record).is_some();
            if is_whole_file && list.value.holds_only(is_flat) {
                true
            } else if list.value.members().any(has_children) {
                false
            } else {
                let has_levels = labels.is_empty() || list.grouping_field().is_some();
                // Read by their nesting, the names of these records' fields would become nodes.
                let has_foreign_fields = labels.is_empty() && have_like_fields(list.value);
                ((has_nested_codes || has_foreign_fields) && is_guessed)
                    || (is_wrapped && has_levels)
            }
        }
        Shape::KeyedRecords => has_nested_codes || (is_wrapped && list.grouping_field().is_some()),
        Shape::Titles => has_nested_codes && is_guessed,
        Shape::Pairs => {
            is_wrapped && is_guessed && options.description.is_none() && list.maps_to_parents()
        }
        _ => {
            let has_paths = labels.iter().any(|label| label.contains(" > "));
            is_wrapped && is_guessed && (has_nested_codes || has_paths)
        }
    };
    is_evident || wants_table(options)
}

/// Whether there are many records, and all start with the same one of several fields.
fn have_like_fields(records: Value) -> bool {
    const FEWEST_RECORDS: usize = 10;
    let first_keys = records.members().map(|record| {
        let has_several_fields = record.members().nth(1).is_some();
        record
            .members()
            .next()
            .filter(|_| has_several_fields)
            .map(Value::key)
    });
    let first_keys: Vec<Option<&str>> = first_keys.collect();
    first_keys.len() >= FEWEST_RECORDS
        && first_keys
            .iter()
            .all(|key| key.is_some() && *key == first_keys[0])
}

fn read_table(lists: &[&List], file_size: usize, options: &ReadOptions) -> Result<Draft> {
    let table = grids::table_of(lists, file_size)?;
    let mut table_options = options.without_format(Format::Json);
    table_options.sheet = None;

    let assumes_edges = !wants_table(options) && lists.iter().any(|list| list.maps_to_parents());
    if assumes_edges {
        table_options.child = Some("key".to_owned());
        table_options.parent = Some("value".to_owned());
    }

    let mut draft = tabular::read(&table.grid, &table_options)?;
    if assumes_edges {
        draft.warnings.push(
            "each key was read as a child of its value; confirm this with child 'key' and parent \
             'value', or swap them"
                .to_owned(),
        );
    }
    // Where the rows name their parents, a list of children only says so again.
    let names_parents = lists.iter().any(|list| list.names_parents());
    let is_settled = options.format.is_some() || wants_table(options) || names_parents;
    if let Some(key) = table.unread_key.filter(|_| !is_settled) {
        draft.warnings.push(format!(
            "the field {} was left out; confirm this with format 'json', or set child to it if it \
             holds children",
            quote(key)
        ));
    }

    if lists.iter().all(|list| list.name().is_empty()) {
        return Ok(draft);
    }
    Ok(draft.with_fact("list", list_names(lists.iter().copied())))
}

fn read_nested(root: Value, options: &ReadOptions, further_arguments: &[&str]) -> Result<Draft> {
    let mut draft = nested::read(root, options)?;
    let arguments = [&["column", "description"], further_arguments].concat();
    draft
        .warnings
        .extend(options.unused_warning(Format::Json, &arguments));
    Ok(draft)
}

/// Whether plain labels, which were read as leaves, are codes of several levels.
fn codes_doubt(lists: &[&List], options: &ReadOptions) -> Option<String> {
    // A few numbers such as 1, 10 and 100 extend each other by chance.
    const FEWEST_CODES: usize = 30;
    let labels: Vec<_> = lists.iter().flat_map(|list| list.labels(options)).collect();
    if labels.len() < FEWEST_CODES || !fields::codes_extend_each_other(&labels) {
        return None;
    }
    Some(
        "the codes in the lists were read as leaves, though they extend each other; confirm this \
         with format 'json', or give them as one list"
            .to_owned(),
    )
}

/// What suggests that lists, which were read as the children of their keys, are a table.
fn table_doubt(lists: &[&List], options: &ReadOptions) -> Option<String> {
    if options.format.is_some() || lists.iter().any(|list| list.is_below_node()) {
        return None;
    }
    if lists.iter().all(|list| list.shape == Shape::Labels) {
        return codes_doubt(lists, options);
    }

    let named: Vec<&List> = lists
        .iter()
        .copied()
        .filter(|list| list.shape != Shape::Labels && !list.path.is_empty())
        .collect();
    let labels: Vec<_> = named.iter().flat_map(|list| list.labels(options)).collect();

    let evidence = match named[..] {
        _ if fields::codes_extend_each_other(&labels) => "their codes extend each other".to_owned(),
        [list] if list.has_records() => format!("{} groups them", quote(list.grouping_field()?)),
        _ => return None,
    };
    Some(format!(
        "the items of {} were read as siblings, though {evidence}; confirm this with format \
         'json', or name the lists in the sheet option to read them as a table",
        list_names(named)
    ))
}
