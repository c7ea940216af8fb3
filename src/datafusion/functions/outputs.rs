//! From counts to the result of an aggregate.

use std::sync::Arc;

use arrow::array::{ArrayRef, BinaryViewBuilder, Float64Builder, ListBuilder, StringBuilder};
use arrow::datatypes::{DataType, FieldRef};
use datafusion_common::Result;

use super::baselines::Baselines;
use super::scales::{scale_type, scales};
use super::tables::{self, value_type};
use crate::column::arrow::{cast, spelling_for};
use crate::column::points::Kind;
use crate::counts::state::State;
use crate::counts::stored_sample;
use crate::stats::covar_m::{corr_m, covar_m, covar_matrix_m};
use crate::stats::mean_m::mean_m;
use crate::stats::sse::hierarchical_scale;
use crate::stats::statistic::{Counted, Formula, Reads, Statistic};

#[derive(Clone, Copy)]
pub(crate) enum Output {
    Of(&'static Statistic),
    Mean,
    Covariance,
    Correlation,
    Matrix,
    Packed,
    Scale { balanced: bool },
}

fn list_of(item: DataType) -> DataType {
    DataType::new_list(item, true)
}

fn counted<'a>(
    reads: Reads,
    state: &'a State,
    baselines: &'a Baselines,
    group: usize,
) -> Result<Counted<'a>> {
    Ok(Counted {
        nodes: [&state.nodes[0], &state.nodes[state.nodes.len() - 1]],
        sample: state.sample(0),
        debits: state.sample(usize::from(reads == Reads::SignedSample)),
        baseline: baselines.of(group, &state.nodes[0])?,
        pairs: if reads == Reads::Pairs {
            state.distinct_pairs(group)
        } else {
            Vec::new()
        },
    })
}

impl Output {
    pub fn reads(self) -> Option<Reads> {
        if let Self::Of(statistic) = self {
            Some(statistic.reads)
        } else {
            None
        }
    }

    pub fn data_type(self, arguments: &[FieldRef]) -> DataType {
        match self {
            Self::Of(Statistic {
                formula: Formula::Number(_),
                ..
            })
            | Self::Covariance
            | Self::Correlation => DataType::Float64,
            Self::Mean => value_type(arguments),
            Self::Of(Statistic {
                formula: Formula::Table(columns, _),
                ..
            }) => list_of(DataType::Struct(tables::fields(columns, arguments))),
            Self::Matrix => list_of(list_of(DataType::Float64)),
            Self::Packed => DataType::BinaryView,
            Self::Scale { .. } => scale_type(),
        }
    }

    /// The results of the first `groups`.
    pub(super) fn evaluate(
        self,
        state: &mut State,
        baselines: &Baselines,
        groups: usize,
        arguments: &[FieldRef],
    ) -> Result<ArrayRef> {
        let nodes = state.nodes[0].clone();
        let mut each = |visit: &mut dyn FnMut(&State, usize) -> Result<()>| {
            state.settle();
            (0..groups).try_for_each(|group| {
                state.load(group);
                visit(state, group)
            })
        };
        let mut numbers = |number: &dyn Fn(&State, usize) -> Result<Option<f64>>| {
            let mut numbers = Float64Builder::with_capacity(groups);
            each(&mut |state, group| {
                number(state, group).map(|number| numbers.append_option(number))
            })
            .map(|()| numbers.finish())
        };
        let (value_type, mut labels) = (value_type(arguments), StringBuilder::new());
        let spelled = |node| nodes.spelled(node, spelling_for(&value_type));
        Ok(match self {
            Self::Of(&Statistic {
                formula: Formula::Number(formula),
                reads,
                ..
            }) => Arc::new(numbers(&|state, group| {
                Ok(formula(counted(reads, state, baselines, group)?)?)
            })?),
            Self::Covariance => Arc::new(numbers(&|state, group| Ok(covar_m(state, group, 0, 1)))?),
            Self::Correlation => Arc::new(numbers(&|state, group| {
                Ok(corr_m(
                    covar_m(state, group, 0, 1),
                    [state.sample(0), state.sample(1)],
                ))
            })?),
            Self::Scale { balanced } => scales(
                &Kind::Hierarchical(nodes.clone()),
                numbers(&|state, _| Ok(hierarchical_scale(state.sample(0), balanced)))?,
            ),
            Self::Mean => {
                each(&mut |state, _| {
                    labels.append_option(mean_m(state.sample(0), &nodes).map(spelled));
                    Ok(())
                })?;
                cast(&labels.finish(), &value_type)?
            }
            Self::Of(&Statistic {
                formula: Formula::Table(columns, formula),
                reads,
                ..
            }) => {
                let mut all = Vec::with_capacity(groups);
                each(&mut |state, group| {
                    counted(reads, state, baselines, group).map(|own| all.push(formula(own)))
                })?;
                tables::lists(columns, arguments, &nodes, &all)?
            }
            Self::Matrix => {
                let mut matrices = ListBuilder::new(ListBuilder::new(Float64Builder::new()));
                each(&mut |state, group| {
                    matrices.append_option(
                        covar_matrix_m(state, group).map(|rows| {
                            rows.into_iter().map(|row| Some(row.into_iter().map(Some)))
                        }),
                    );
                    Ok(())
                })?;
                Arc::new(matrices.finish())
            }
            Self::Packed => {
                let mut samples = BinaryViewBuilder::new();
                each(&mut |state, _| {
                    samples.append_option(
                        Some(state.sample(0))
                            .filter(|sample| !sample.is_empty())
                            .map(|sample| stored_sample::pack(sample, &nodes)),
                    );
                    Ok(())
                })?;
                Arc::new(samples.finish())
            }
        })
    }
}
