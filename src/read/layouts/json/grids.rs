//! From lists in JSON to a grid, which is then read like any table.
//!
//! A nested field becomes a column such as `name.en` or `parent.id`. A list of parents gives a row
//! for each, and a `path` list becomes `a > b`. Other lists are left out.

use std::borrow::Cow;

use super::document::Value;
use super::fields;
use super::lists::{List, Shape};
use crate::base::error::{Result, bail};
use crate::hierarchy::texts::Interner;
use crate::read::grid::Grid;
use crate::read::layouts::code_list::is_english;
use crate::read::limits::check_expansion;

/// Fields below longer names are left out, since each would copy the name.
const LONGEST_COLUMN_NAME: usize = 256;

pub(super) struct Table<'a> {
    pub grid: Grid,
    /// The key of a list that was left out, and may hold children.
    pub unread_key: Option<&'a str>,
}

pub(super) fn table_of<'a>(lists: &[&List<'a>], file_size: usize) -> Result<Table<'a>> {
    let grid = match lists {
        _ if lists.iter().all(|list| list.has_records()) => return of_records(lists, file_size),
        [list] => match list.shape {
            Shape::Rows => of_rows(list)?,
            Shape::Columns => of_columns(list.value)?,
            Shape::Titles => of_pairs(list.value, ["code", "title"])?,
            Shape::Pairs => of_pairs(list.value, ["key", "value"])?,
            _ => of_labels(list.value)?,
        },
        _ => bail!("only lists of records can be joined; set sheet to one list"),
    };
    Ok(Table {
        grid,
        unread_key: None,
    })
}

fn cell(value: Value<'_>) -> &str {
    value.text().unwrap_or("")
}

/// The names of the columns may stand beside the rows, as pandas writes them.
fn of_rows(list: &List) -> Result<Grid> {
    let names = ["columns", "fields", "header", "headers"]
        .into_iter()
        .find_map(|key| list.holder?.member(key))
        .filter(|names| names.holds_only(Value::is_scalar));
    let mut grid = match names {
        Some(names) => Grid::named(names.members().map(cell))?,
        None => Grid::default(),
    };
    for (index, row) in list.value.members().enumerate() {
        grid.push(index + 1, row.members().map(cell))?;
    }
    Ok(grid)
}

fn of_columns(object: Value) -> Result<Grid> {
    let mut grid = Grid::named(object.members().map(Value::key))?;
    let mut columns: Vec<_> = object.members().map(Value::members).collect();
    for number in 1.. {
        let row: Option<Vec<_>> = columns.iter_mut().map(Iterator::next).collect();
        let Some(row) = row else {
            break;
        };
        if row.iter().any(|value| value.key() != row[0].key()) {
            bail!("row {number}: the columns differ in their keys; write the table as records");
        }
        grid.push(number, row.into_iter().map(cell))?;
    }
    Ok(grid)
}

fn of_pairs(mapping: Value, names: [&str; 2]) -> Result<Grid> {
    let mut grid = Grid::named(names)?;
    for (index, member) in mapping.members().enumerate() {
        grid.push(index + 1, [member.key(), cell(member)])?;
    }
    Ok(grid)
}

fn of_labels(list: Value) -> Result<Grid> {
    let mut grid = Grid::named(["value"])?;
    for (index, item) in list.members().enumerate() {
        grid.push(index + 1, [cell(item)])?;
    }
    Ok(grid)
}

/// The cells of one record, with the name of each one's column.
#[derive(Default)]
struct FlatRecord<'a> {
    cells: Vec<Cell<'a>>,
    /// The cells of each parent after the first.
    further_parents: Vec<Vec<Cell<'a>>>,
    unread_key: Option<&'a str>,
}

struct Cell<'a> {
    column: Cow<'a, str>,
    text: Cow<'a, str>,
}

impl<'a> FlatRecord<'a> {
    fn new(record: Value<'a>, key_column: Option<&'static str>) -> Self {
        let mut flat = Self::default();
        if let Some(column) = key_column {
            flat.cells.push(Cell {
                column: column.into(),
                text: record.key().into(),
            });
        }
        for field in record.members() {
            flat.add_field(field, field.key().into());
        }
        flat
    }

    fn add_field(&mut self, field: Value<'a>, column: Cow<'a, str>) {
        if field.is_scalar() {
            let text = cell(field).into();
            self.cells.push(Cell { column, text });
        } else if column.len() > LONGEST_COLUMN_NAME {
            self.unread_key = Some(field.key());
        } else if field.is_object() {
            // English comes first, since the first column of titles is the description.
            let mut members: Vec<_> = field.members().collect();
            members.sort_by_key(|member| !is_english(member.key()));
            for member in members {
                self.add_field(member, format!("{column}.{}", member.key()).into());
            }
        } else if fields::is_parent_key(field.key()) {
            self.add_parents(field, &column);
        } else if fields::is_place_key(field.key()) && field.holds_only(Value::is_scalar) {
            let labels: Vec<_> = field.members().map(cell).collect();
            let text = labels.join(" > ").into();
            self.cells.push(Cell { column, text });
        } else if field.has_members() && !fields::is_annotation(field) {
            self.unread_key = Some(field.key());
        }
    }

    fn add_parents(&mut self, parents: Value<'a>, column: &str) {
        for (index, parent) in parents.members().enumerate() {
            let mut flat = Self::default();
            flat.add_field(parent, column.to_owned().into());
            if index == 0 {
                self.cells.extend(flat.cells);
            } else {
                self.further_parents.push(flat.cells);
            }
        }
    }
}

/// The name for the column of a mapping's keys, unless a field repeats them.
fn key_column(list: &List) -> Option<&'static str> {
    let repeats_key = |record: Value| {
        let mut labels = record
            .members()
            .filter(|field| fields::is_label_key(field.key()));
        labels.any(|field| field.text() == Some(record.key()))
    };
    if list.shape != Shape::KeyedRecords || list.value.holds_only(repeats_key) {
        return None;
    }
    let is_free = |name: &&str| {
        list.value
            .holds_only(|record| record.member(name).is_none())
    };
    ["code", "key"].into_iter().find(is_free).or(Some("_key"))
}

fn flat_records<'a>(lists: &[&List<'a>]) -> impl Iterator<Item = FlatRecord<'a>> {
    lists.iter().flat_map(|list| {
        let key_column = key_column(list);
        let records = list.value.members();
        records.map(move |record| FlatRecord::new(record, key_column))
    })
}

/// The names of the columns, in the order in which they first appear.
fn find_columns(lists: &[&List]) -> Interner {
    let mut names = Interner::default();
    let mut filled = Interner::default();
    for record in flat_records(lists) {
        let further_cells = record.further_parents.iter().flatten();
        for cell in record.cells.iter().chain(further_cells) {
            names.intern(&cell.column);
            if !cell.text.is_empty() {
                filled.intern(&cell.column);
            }
        }
    }

    // A null `parent` makes no column of its own beside `parent.id`.
    let outer_names: foldhash::HashSet<_> = filled
        .texts
        .iter()
        .filter_map(|name| Some(name.split_once('.')?.0))
        .collect();
    let mut columns = Interner::default();
    for name in names.texts.iter() {
        if filled.find(name).is_some() || !outer_names.contains(name) {
            columns.intern(name);
        }
    }
    columns
}

fn of_records<'a>(lists: &[&List<'a>], file_size: usize) -> Result<Table<'a>> {
    let columns = find_columns(lists);
    let mut grid = Grid::named(columns.texts.iter())?;
    let mut unread_key = None;
    let mut repeated_bytes = 0;

    for (index, record) in flat_records(lists).enumerate() {
        unread_key = unread_key.or(record.unread_key);
        let mut row = vec![""; columns.texts.len()];
        fill_row(&mut row, &record.cells, &columns);
        grid.push(index + 1, &row)?;

        for parent in &record.further_parents {
            fill_row(&mut row, parent, &columns);
            repeated_bytes += row.iter().map(|cell| 1 + cell.len() as u64).sum::<u64>();
            check_expansion(repeated_bytes, file_size)?;
            grid.push(index + 1, &row)?;
        }
    }
    Ok(Table { grid, unread_key })
}

fn fill_row<'a>(row: &mut [&'a str], cells: &'a [Cell], columns: &Interner) {
    for cell in cells {
        if let Some(column) = columns.find(&cell.column) {
            row[column as usize] = &cell.text;
        }
    }
}
