//! The result of a statistic that is a table, on its way from a formula to an engine.
//!
//! A formula gives a [`Table`] of typed rows for each group. Both engines want the opposite shape:
//! one array per column that runs through all groups, and the length of each group's list.
//! [`join_tables`] makes that.

use crate::hierarchy::tree::Node;

/// What a column holds, which decides its type in an engine. Python knows these by their names.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ColumnKind {
    /// A node, in the type of the column that was counted.
    Value,
    /// A node, as text.
    Label,
    Depth,
    /// A number that is an integer unless there are weights.
    Count,
    Number,
}

#[derive(Clone, Copy)]
pub(crate) struct ColumnDefinition {
    pub name: &'static str,
    pub kind: ColumnKind,
}

impl ColumnDefinition {
    pub const fn new(name: &'static str, kind: ColumnKind) -> Self {
        Self { name, kind }
    }
}

/// One field of a row.
pub(crate) enum TableCell {
    Node(Option<Node>),
    Depth(u8),
    Number(f64),
}

/// A row of some statistic's table.
pub(crate) trait TableRow: Send + 'static {
    const COLUMNS: &'static [ColumnDefinition];

    /// A cell for each of `COLUMNS`, in their order and of their kinds.
    fn cells(&self) -> impl IntoIterator<Item = TableCell>;
}

/// The table of one group, whatever the type of its rows.
pub(crate) trait Table: Send {
    fn row_count(&self) -> usize;

    /// Appends each row's cells to the columns.
    fn append_to(&self, columns: &mut [TableColumn]);
}

impl<Row: TableRow> Table for Vec<Row> {
    fn row_count(&self) -> usize {
        self.len()
    }

    fn append_to(&self, columns: &mut [TableColumn]) {
        for row in self {
            for (column, cell) in columns.iter_mut().zip(row.cells()) {
                column.push(cell);
            }
        }
    }
}

/// The cells of one column.
#[derive(Debug, PartialEq)]
pub(crate) enum TableColumn {
    /// A column of the kind `Value` or `Label`.
    Nodes(Vec<Option<Node>>),
    /// Depths, in the type that both engines give them.
    Depths(Vec<i32>),
    /// A column of the kind `Count` or `Number`.
    Numbers(Vec<f64>),
}

impl TableColumn {
    fn with_capacity(kind: ColumnKind, rows: usize) -> Self {
        match kind {
            ColumnKind::Value | ColumnKind::Label => Self::Nodes(Vec::with_capacity(rows)),
            ColumnKind::Depth => Self::Depths(Vec::with_capacity(rows)),
            ColumnKind::Count | ColumnKind::Number => Self::Numbers(Vec::with_capacity(rows)),
        }
    }

    #[inline]
    fn push(&mut self, cell: TableCell) {
        match (self, cell) {
            (Self::Nodes(nodes), TableCell::Node(node)) => nodes.push(node),
            (Self::Depths(depths), TableCell::Depth(depth)) => depths.push(depth.into()),
            (Self::Numbers(numbers), TableCell::Number(number)) => numbers.push(number),
            _ => unreachable!("a row's cells are of the kinds of its columns"),
        }
    }
}

/// The tables of all groups, one below the other.
pub(crate) struct JoinedTables {
    /// A column for each definition.
    pub columns: Vec<TableColumn>,
    /// The number of rows of each group, or `None` if its result is null.
    pub lengths: Vec<Option<usize>>,
}

/// Joins the tables of all groups, which must have the columns that `definitions` describes.
pub(crate) fn join_tables(
    definitions: &[ColumnDefinition],
    tables: &[Option<Box<dyn Table>>],
) -> JoinedTables {
    let lengths: Vec<Option<usize>> = tables
        .iter()
        .map(|table| table.as_deref().map(Table::row_count))
        .collect();
    let rows = lengths.iter().flatten().sum();

    let mut columns: Vec<TableColumn> = definitions
        .iter()
        .map(|definition| TableColumn::with_capacity(definition.kind, rows))
        .collect();
    for table in tables.iter().flatten() {
        table.append_to(&mut columns);
    }
    JoinedTables { columns, lengths }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Row(Option<Node>, f64);

    impl TableRow for Row {
        const COLUMNS: &'static [ColumnDefinition] = &[
            ColumnDefinition::new("node", ColumnKind::Label),
            ColumnDefinition::new("count", ColumnKind::Count),
        ];

        fn cells(&self) -> impl IntoIterator<Item = TableCell> {
            let &Self(node, count) = self;
            [TableCell::Node(node), TableCell::Number(count)]
        }
    }

    #[test]
    fn a_null_table_differs_from_an_empty_one() {
        let tables: [Option<Box<dyn Table>>; 4] = [
            Some(Box::new(vec![Row(Some(4), 0.5), Row(None, 2.0)])),
            None,
            Some(Box::new(Vec::<Row>::new())),
            Some(Box::new(vec![Row(Some(7), 3.0)])),
        ];
        let joined = join_tables(Row::COLUMNS, &tables);

        assert_eq!(joined.lengths, [Some(2), None, Some(0), Some(1)]);
        let nodes = TableColumn::Nodes(vec![Some(4), None, Some(7)]);
        let counts = TableColumn::Numbers(vec![0.5, 2.0, 3.0]);
        assert_eq!(joined.columns, [nodes, counts]);
    }
}
