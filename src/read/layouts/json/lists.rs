//! The lists in a JSON file that could be tables, and what their content says about that.

use foldhash::{HashMap, HashSet};

use super::document::Value;
use super::fields;
use crate::read::options::ReadOptions;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    /// `[{"code": "flu", "parent": "resp"}, …]`
    Records,
    /// `{"flu": {"parent": "resp"}, …}`
    KeyedRecords,
    /// `[["flu", "resp"], …]`
    Rows,
    /// `{"code": ["flu", …], "parent": ["resp", …]}`
    Columns,
    /// `{"J10": "Influenza", …}`
    Titles,
    /// `{"flu": "resp", …}`
    Pairs,
    /// `["J1", "J10", …]`
    Labels,
}

pub(super) struct List<'a> {
    pub value: Value<'a>,
    pub shape: Shape,
    /// The object that it is a member of, unless it is the whole file.
    pub holder: Option<Value<'a>>,
    /// The keys that lead to it.
    pub path: Vec<&'a str>,
}

/// Finds the lists below any number of wrapping objects.
pub(super) fn find<'a>(root: Value<'a>, options: &ReadOptions) -> Vec<List<'a>> {
    let mut lists = Vec::new();
    search(root, None, &mut Vec::new(), options, &mut lists);
    lists
}

fn search<'a>(
    value: Value<'a>,
    holder: Option<Value<'a>>,
    path: &mut Vec<&'a str>,
    options: &ReadOptions,
    lists: &mut Vec<List<'a>>,
) {
    // An answer such as `[{"page": 1}, […]]` or `[{"data": […]}]` is wrapped in an array.
    let is_wrapping_array = holder.is_none()
        && value.is_array()
        && value.members().nth(2).is_none()
        && !value.members().any(|item| is_labelled(item, options));

    if let Some(shape) = shape_of(value, options) {
        lists.push(List {
            value,
            shape,
            holder,
            path: path.clone(),
        });
    } else if value.is_object() || is_wrapping_array {
        for member in value.members() {
            if member.has_members() && !fields::is_metadata(member) {
                path.push(member.key());
                search(member, Some(value), path, options, lists);
                path.pop();
            }
        }
    }
}

fn is_labelled(value: Value, options: &ReadOptions) -> bool {
    fields::label(value, options).is_some() || fields::qualified_label(value).is_some()
}

fn holds_scalars(value: Value) -> bool {
    value.holds_only(Value::is_scalar)
}

fn shape_of(value: Value, options: &ReadOptions) -> Option<Shape> {
    let is_record = |item: Value| item.is_object() && !nests_children(item, options);
    if value.is_array() {
        let is_row = |item: Value| item.is_array() && holds_scalars(item);
        let is_wide = |row: Value| row.members().nth(1).is_some();
        return if value.holds_only(is_record) {
            Some(Shape::Records)
        } else if value.holds_only(is_row) && value.members().any(is_wide) {
            Some(Shape::Rows)
        } else {
            holds_scalars(value).then_some(Shape::Labels)
        };
    }

    value.members().nth(1)?;
    let has_field = |item: Value| {
        let names_parent = |field: Value| fields::is_parent_key(field.key());
        is_labelled(item, options)
            || item.text_of("description").is_some()
            || item.members().any(names_parent)
    };
    if is_columns(value) {
        Some(Shape::Columns)
    } else if value.holds_only(|item| is_record(item) && has_field(item)) {
        Some(Shape::KeyedRecords)
    } else if !holds_scalars(value) || fields::label(value, options).is_some() {
        None
    } else {
        let titles = value
            .members()
            .filter(|&member| fields::is_code_with_title(member));
        let has_titles = 2 * titles.count() > value.members().count();
        Some(if has_titles {
            Shape::Titles
        } else {
            Shape::Pairs
        })
    }
}

fn is_columns(object: Value) -> bool {
    let mut lengths = object.members().map(|column| column.members().count());
    let first_length = lengths.next();
    let is_field =
        |column: Value| fields::is_parent_key(column.key()) || fields::is_label_key(column.key());
    object.holds_only(holds_scalars)
        && lengths.all(|length| Some(length) == first_length)
        && object.members().any(is_field)
}

/// Whether an object holds further nodes, which a row of a table could not.
fn nests_children(object: Value, options: &ReadOptions) -> bool {
    let label = fields::label(object, options);
    let names_parent = object
        .members()
        .any(|field| fields::is_parent_key(field.key()));

    object.members().any(|field| {
        if fields::is_annotation(field) {
            return false;
        }
        let mut inner_objects = field.members().filter(|item| item.is_object());
        match label {
            // Beside a parent field, only records like this one count as its children.
            Some(label) if names_parent => {
                inner_objects.any(|item| item.member(label.key).is_some())
            }
            _ if field.is_array() => {
                let is_mapping = !names_parent && !object.members().any(Value::is_scalar);
                inner_objects.next().is_some() || (label.is_none() && is_mapping)
            }
            Some(_) if fields::is_code(field.key()) => is_labelled(field, options),
            Some(_) => field.holds_only(|item| is_labelled(item, options)),
            None => {
                !names_parent
                    && field.is_object()
                    && field.has_members()
                    && !object.members().any(Value::is_scalar)
            }
        }
    })
}

impl<'a> List<'a> {
    /// What the `sheet` option calls it.
    pub fn name(&self) -> String {
        self.path.join(".").trim_matches('.').to_owned()
    }

    pub fn has_records(&self) -> bool {
        matches!(self.shape, Shape::Records | Shape::KeyedRecords)
    }

    pub fn labels(&self, options: &ReadOptions) -> Vec<&'a str> {
        let members = self.value.members();
        match self.shape {
            Shape::Records => members
                .filter_map(|record| {
                    fields::label(record, options).or_else(|| fields::qualified_label(record))
                })
                .map(|label| label.text)
                .collect(),
            Shape::KeyedRecords | Shape::Titles | Shape::Pairs => members.map(Value::key).collect(),
            Shape::Labels => members.filter_map(Value::text).collect(),
            Shape::Rows | Shape::Columns => Vec::new(),
        }
    }

    /// Whether the items say where they belong, so that they are not just children of their key.
    pub fn states_places(&self, options: &ReadOptions) -> bool {
        match self.shape {
            Shape::Rows | Shape::Columns => true,
            Shape::Records | Shape::KeyedRecords => {
                self.names_other_parents() || self.has_places() || self.points_into_itself(options)
            }
            Shape::Titles | Shape::Pairs | Shape::Labels => false,
        }
    }

    pub fn names_parents(&self) -> bool {
        let mut records = self.value.members();
        records.any(|record| fields::named_parent(record).is_some())
    }

    fn names_other_parents(&self) -> bool {
        let names_holder = |parent: &str| {
            let is_holder = |holder| fields::is_named_by(holder, parent);
            parent == self.value.key() || self.holder.is_some_and(is_holder)
        };
        let mut parents = self.value.members().filter_map(fields::named_parent);
        parents.any(|parent| !names_holder(parent))
    }

    /// Whether the records differ in their `level` or `depth`, or have a `path`.
    fn has_places(&self) -> bool {
        let place_of = |record: Value<'a>| {
            let mut record_fields = record.members();
            let field = record_fields.find(|field| fields::is_place_key(field.key()))?;
            field.text().or_else(|| field.members().last()?.text())
        };
        let places: HashSet<_> = self.value.members().filter_map(place_of).collect();
        places.len() > 1 && !self.is_below_node()
    }

    /// Whether it is the `children` of a node, which states its place.
    pub fn is_below_node(&self) -> bool {
        self.value.key().eq_ignore_ascii_case("children")
    }

    /// Whether a field of any name holds the labels of other records.
    fn points_into_itself(&self, options: &ReadOptions) -> bool {
        let labels = self.labels(options);
        if self.is_below_node() || labels.len() != self.value.members().count() {
            return false;
        }

        let known: HashSet<_> = labels.iter().copied().collect();
        let mut all_point_by_key: HashMap<&str, bool> = HashMap::default();
        for (record, label) in self.value.members().zip(labels) {
            for field in record.members() {
                let text = field.text().unwrap_or("");
                if !["", "0", label].contains(&text) {
                    *all_point_by_key.entry(field.key()).or_insert(true) &= known.contains(text);
                }
            }
        }
        all_point_by_key.into_values().any(|all_point| all_point)
    }

    /// A field whose texts put the records in groups, as a level would.
    pub fn grouping_field(&self) -> Option<&'a str> {
        let mut texts_by_key: HashMap<&str, Vec<&str>> = HashMap::default();
        for field in self.value.members().flat_map(Value::members) {
            let text = field.english_text().filter(|_| !field.is_array());
            if let Some(text) = text.filter(|text| !["", "true", "false"].contains(text)) {
                texts_by_key.entry(field.key()).or_default().push(text);
            }
        }
        let forms_groups = |texts: &[&str]| {
            let group_count = texts.iter().collect::<HashSet<_>>().len();
            group_count > 1 && 3 * group_count <= 2 * texts.len()
        };
        let grouping = texts_by_key.iter().filter(|(_, texts)| forms_groups(texts));
        grouping.map(|(&key, _)| key).min()
    }

    /// Whether the values of a mapping repeat or are keys too, as parents are.
    pub fn maps_to_parents(&self) -> bool {
        let keys: HashSet<_> = self.value.members().map(Value::key).collect();
        let mut seen = HashSet::default();
        let values = self.value.members().filter_map(Value::text);
        let mut values = values.filter(|value| !value.is_empty());
        self.shape == Shape::Pairs
            && values.any(|value| keys.contains(value) || !seen.insert(value))
    }
}
