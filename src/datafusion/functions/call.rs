//! What the arguments of one call mean.
//!
//! Each argument becomes an input, which has a value per row, a kind or a setting. In
//! `coarsen(diag, 'icd', 5, stays)` the inputs are `diag` and the weight `stays`, the only kind is
//! the hierarchy `icd`, and the setting `min_count` is 5.

use super::settings::Settings;
use crate::column::points::DeclaredKind;

/// What a function does with an input.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Role {
    /// The values that the function is about.
    Values,
    Weight,
    /// The stored sample that each group is compared with.
    Baseline,
    /// The column that `explained_m` divides the rows by. It may have any type.
    By,
    /// What a function reads beside each value, such as a depth, a stored sample or a scale.
    Parameter,
    Sensitive,
    Stratum,
    Unit,
}

/// An argument that has a value per row.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Input {
    /// Its position among the arguments that DataFusion passes.
    pub position: usize,
    /// The name of its column, for error messages.
    pub name: String,
    pub role: Role,
    /// An index into the call's kinds; `None` for a weight, a baseline or a parameter.
    pub kind: Option<usize>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Call {
    pub inputs: Vec<Input>,
    pub kinds: Vec<DeclaredKind>,
    pub settings: Settings,
    /// Whether a hierarchy was found by the name of its column, as in `var_m(diag)`.
    pub is_short_form: bool,
}

impl Call {
    /// The index of the first input with this role.
    pub fn find_input(&self, role: Role) -> Option<usize> {
        self.inputs.iter().position(|input| input.role == role)
    }

    /// The column names of the inputs with this role.
    pub fn input_names(&self, role: Role) -> Vec<&str> {
        self.inputs
            .iter()
            .filter(|input| input.role == role)
            .map(|input| input.name.as_str())
            .collect()
    }
}
