//! ClaML (ISO 13120), in which the WHO and national agencies publish ICD-10, ICD-O and OPS.
//!
//! Each `Class` names its `SuperClass` and `SubClass`. Further codes come from modifiers, which are
//! lists of endings: `E10`, modified by `.0` and `.1`, has the children `E10.0` and `E10.1`.
//!
//! A `ModifiedBy` holds for all leaves below its class, until an `ExcludeModifier` ends it or
//! another `ModifiedBy` restates it. `ValidModifierClass` narrows it to some endings. Several
//! modifiers apply one after the other, each to the codes that the last one made.

use foldhash::{HashMap, HashSet};

use super::xml::{Document, Element, english_text};
use crate::base::error::{Result, bail, quote};
use crate::hierarchy::draft::Draft;
use crate::hierarchy::edges::EdgeBuilder;
use crate::hierarchy::preorder::too_deep;
use crate::hierarchy::tree::MOST_DEPTH;
use crate::read::limits::check_expansion;
use crate::read::options::ReadOptions;

pub(in crate::read) const ROOT_ELEMENT: &str = "ClaML";

/// What a node, or a step towards one, costs beside its texts, in bytes.
const STEP_BYTES: usize = 64;

struct Class<'a> {
    code: &'a str,
    description: String,
    modified_by: Vec<ModifiedBy<'a>>,
    excluded_modifiers: HashSet<&'a str>,
}

struct ModifiedBy<'a> {
    modifier: &'a str,
    position: Option<u32>,
    /// `None` allows all endings.
    valid_endings: Option<HashSet<&'a str>>,
}

/// A `ModifierClass`.
struct Ending<'a> {
    code: &'a str,
    /// The modifier, or a coarser ending of it.
    parent: &'a str,
    description: String,
    /// The endings of earlier modifiers that this one may not follow.
    not_after: HashSet<EndingName<'a>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct EndingName<'a> {
    modifier: &'a str,
    code: &'a str,
}

#[derive(Default)]
struct Classification<'a> {
    classes: Vec<Class<'a>>,
    class_positions: HashMap<&'a str, usize>,
    /// Modifiers are inherited from a class's first parent.
    first_parents: HashMap<&'a str, &'a str>,
    inner_codes: HashSet<&'a str>,
    endings_by_modifier: HashMap<&'a str, Vec<Ending<'a>>>,
}

pub(in crate::read) fn read(text: &str, options: &ReadOptions) -> Result<Draft> {
    let document = Document::parse(text)?;
    // From version 3 on, the classes are inside a `Classification`.
    let root = document.root();
    if root.children("Classification").count() > 1 {
        bail!("the file has several <Classification> elements; keep only one");
    }
    let root = root.child("Classification").unwrap_or(root);
    if root.child("Class").is_none() {
        bail!("there is no <Class>; expected a classification in ClaML");
    }

    let mut builder = EdgeBuilder::new(0, options.several_parents);
    let mut classification = Classification::default();
    classification.read_classes(root, &mut builder)?;
    classification.read_modifiers(root)?;

    let mut expansion = Expansion {
        classification: &classification,
        builder,
        file_size: text.len(),
        expanded_bytes: 0,
    };
    for class in &classification.classes {
        if !classification.inner_codes.contains(class.code) {
            let modifiers = expansion.modifiers_in_force(class)?;
            expansion.modify(class.code, &class.description, &modifiers, &[])?;
        }
    }

    let mut draft = expansion.builder.into_draft()?;
    let mut classes = root.children("Class");
    if let Some(class) = classes.find(|class| class.child("ValidModifierClass").is_some()) {
        draft.warnings.push(format!(
            "{} has a ValidModifierClass outside ModifiedBy, which is not applied, so the tree \
             may hold codes that are not valid; move it inside",
            quote(class.required_attribute("code")?)
        ));
    }
    Ok(draft)
}

fn preferred_label(class: Element) -> String {
    // Where there is a long form, the short one only completes the parent's label.
    let labels = ["preferredLong", "preferred"].into_iter().flat_map(|kind| {
        class
            .children("Rubric")
            .filter(move |rubric| rubric.attribute("kind") == Some(kind))
            .flat_map(|rubric| rubric.children("Label"))
    });
    english_text(labels).unwrap_or_default()
}

/// The codes of the children of that name.
fn codes_of<'a, Codes: FromIterator<&'a str>>(element: Element<'a>, name: &str) -> Result<Codes> {
    let children = element.children(name);
    children
        .map(|child| child.required_attribute("code"))
        .collect()
}

impl<'a> ModifiedBy<'a> {
    fn read(element: Element<'a>) -> Result<Self> {
        let listed: HashSet<_> = codes_of(element, "ValidModifierClass")?;
        let is_narrowed = !listed.is_empty() || element.attribute("all") == Some("false");
        Ok(Self {
            modifier: element.required_attribute("code")?,
            position: element
                .attribute("position")
                .and_then(|position| position.parse().ok()),
            valid_endings: is_narrowed.then_some(listed),
        })
    }

    fn allows(&self, ending: &Ending) -> bool {
        let valid_endings = self.valid_endings.as_ref();
        valid_endings.is_none_or(|codes| codes.contains(ending.code))
    }
}

impl<'a> Classification<'a> {
    fn read_classes(&mut self, root: Element<'a>, builder: &mut EdgeBuilder) -> Result<()> {
        for element in root.children("Class") {
            let modified_by = element.children("ModifiedBy").map(ModifiedBy::read);
            let class = Class {
                code: element.required_attribute("code")?,
                description: preferred_label(element),
                modified_by: modified_by.collect::<Result<_>>()?,
                excluded_modifiers: codes_of(element, "ExcludeModifier")?,
            };
            builder.add(class.code, "", &class.description)?;
            for parent in codes_of::<Vec<_>>(element, "SuperClass")? {
                self.link(class.code, parent, builder)?;
            }
            self.class_positions.insert(class.code, self.classes.len());
            self.classes.push(class);
        }

        // These come second, so that a class's own first `SuperClass` is its first parent.
        for element in root.children("Class") {
            let parent = element.required_attribute("code")?;
            for child in codes_of::<Vec<_>>(element, "SubClass")? {
                self.link(child, parent, builder)?;
            }
        }
        Ok(())
    }

    fn link(&mut self, child: &'a str, parent: &'a str, builder: &mut EdgeBuilder) -> Result<()> {
        builder.add(child, parent, "")?;
        self.first_parents.entry(child).or_insert(parent);
        self.inner_codes.insert(parent);
        Ok(())
    }

    fn read_modifiers(&mut self, root: Element<'a>) -> Result<()> {
        for element in root.children("Modifier") {
            let modifier = element.required_attribute("code")?;
            self.endings_by_modifier.entry(modifier).or_default();
        }

        for element in root.children("ModifierClass") {
            let not_after = element
                .children("Meta")
                .filter(|meta| meta.attribute("name") == Some("excludeOnPrecedingModifier"))
                .filter_map(|meta| meta.attribute("value")?.split_once(' '))
                .map(|(modifier, code)| EndingName { modifier, code });
            let parents: Vec<_> = codes_of(element, "SuperClass")?;
            let ending = Ending {
                code: element.required_attribute("code")?,
                parent: parents.first().copied().unwrap_or(""),
                description: preferred_label(element),
                not_after: not_after.collect(),
            };
            let modifier = element.required_attribute("modifier")?;
            let endings = self.endings_by_modifier.entry(modifier).or_default();
            endings.push(ending);
        }
        Ok(())
    }

    /// The class and its ancestors. The way up is cut short, since it may still be a cycle.
    fn lineage<'c>(&'c self, class: &'c Class<'a>) -> Vec<&'c Class<'a>> {
        let way_up = std::iter::successors(Some(class), |class| {
            let parent = self.first_parents.get(class.code)?;
            Some(&self.classes[*self.class_positions.get(parent)?])
        });
        way_up.take(MOST_DEPTH + 1).collect()
    }
}

/// Adds the codes that modifiers make. A few short modifiers can make billions, so all work is
/// counted against the limit for a file of this size.
struct Expansion<'a> {
    classification: &'a Classification<'a>,
    builder: EdgeBuilder,
    file_size: usize,
    expanded_bytes: u64,
}

impl<'a> Expansion<'a> {
    fn count_step(&mut self, text_bytes: usize) -> Result<()> {
        self.expanded_bytes += (STEP_BYTES + text_bytes) as u64;
        check_expansion(self.expanded_bytes, self.file_size)
            .map_err(|error| error.with_place("with its modifiers"))
    }

    /// In the order of their positions, or else from the top class down.
    fn modifiers_in_force(&mut self, leaf: &'a Class<'a>) -> Result<Vec<&'a ModifiedBy<'a>>> {
        let mut in_force: Vec<&ModifiedBy> = Vec::new();
        for class in self.classification.lineage(leaf).into_iter().rev() {
            in_force.retain(|usage| !class.excluded_modifiers.contains(usage.modifier));
            for usage in &class.modified_by {
                self.count_step(usage.modifier.len())?;
                let mut inherited = in_force.iter_mut();
                match inherited.find(|inherited| inherited.modifier == usage.modifier) {
                    Some(inherited) => *inherited = usage,
                    None => in_force.push(usage),
                }
                if in_force.len() > MOST_DEPTH {
                    return Err(too_deep(leaf.code));
                }
            }
        }

        if in_force.iter().all(|usage| usage.position.is_some()) {
            in_force.sort_by_key(|usage| usage.position);
        }
        Ok(in_force)
    }

    /// Adds all codes below `code`, which the endings in `applied` have made.
    fn modify(
        &mut self,
        code: &str,
        description: &str,
        modifiers: &[&'a ModifiedBy<'a>],
        applied: &[EndingName<'a>],
    ) -> Result<()> {
        let Some((usage, later_modifiers)) = modifiers.split_first() else {
            return Ok(());
        };
        let endings = self.fitting_endings(code, usage, applied)?;
        if endings.is_empty() {
            return self.modify(code, description, later_modifiers, applied);
        }

        let ending_codes: HashSet<_> = endings.iter().map(|ending| ending.code).collect();
        let inner_endings: HashSet<_> = endings.iter().map(|ending| ending.parent).collect();
        for ending in endings {
            let new_code = format!("{code}{}", ending.code);
            let new_description = format!("{description}: {}", ending.description);
            let new_description = new_description.trim_matches([':', ' ']);
            self.count_step(new_code.len() + new_description.len())?;
            if self.classification.class_positions.contains_key(&*new_code) {
                // A class of the file keeps its own place and modifiers.
                continue;
            }

            let is_nested = ending.parent != usage.modifier && ending_codes.contains(ending.parent);
            let parent_ending = if is_nested { ending.parent } else { "" };
            let parent = format!("{code}{parent_ending}");
            self.builder.add(&new_code, &parent, new_description)?;

            if ending.code == usage.modifier || !inner_endings.contains(ending.code) {
                let mut applied = applied.to_vec();
                applied.push(EndingName {
                    modifier: usage.modifier,
                    code: ending.code,
                });
                self.modify(&new_code, new_description, later_modifiers, &applied)?;
            }
        }
        Ok(())
    }

    fn fitting_endings(
        &mut self,
        code: &str,
        usage: &ModifiedBy,
        applied: &[EndingName<'a>],
    ) -> Result<Vec<&'a Ending<'a>>> {
        let Some(endings) = self.classification.endings_by_modifier.get(usage.modifier) else {
            bail!(
                "{} is modified by {}, which the file does not define; add that <Modifier>",
                quote(code),
                quote(usage.modifier)
            );
        };
        self.count_step(code.len())?;

        let has_dot = code.contains('.');
        let mut fitting = Vec::new();
        for ending in endings {
            self.count_step(ending.code.len())?;
            // A subclass such as `X34.0` has already filled the place of the ending `.1`.
            let place_is_taken = has_dot && ending.code.starts_with('.');
            let is_ruled_out = applied.iter().any(|name| ending.not_after.contains(name));
            // The ICF's `xxx.0` is a grade that is recorded beside a code.
            let is_qualifier = ending.code.starts_with("xxx");
            if usage.allows(ending) && !place_is_taken && !is_ruled_out && !is_qualifier {
                fitting.push(ending);
            }
        }
        Ok(fitting)
    }
}
