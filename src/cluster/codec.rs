//! Our functions, our operator and the client's own tables inside Ballista's plans. Everything else
//! is Ballista's.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;
use ballista_core::serde::{BallistaLogicalExtensionCodec, BallistaPhysicalExtensionCodec};
use datafusion::catalog::TableProvider;
use datafusion::common::{Result, TableReference, exec_datafusion_err, exec_err, not_impl_err};
use datafusion::datasource::MemTable;
use datafusion::datasource::file_format::FileFormatFactory;
use datafusion::execution::{FunctionRegistry, TaskContext};
use datafusion::logical_expr::{AggregateUDF, Extension, LogicalPlan, ScalarUDF, WindowUDF};
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::logical_plan::LogicalExtensionCodec;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};

use super::patterns::PatternTable;
use super::{call_bytes, job_bytes};
use crate::Hierarchy;
use crate::datafusion::functions::definitions::{Body, definition};
use crate::datafusion::functions::function::{Binding, Function, Priority, TAG_MARK};
use crate::datafusion::table::HierarchyTable;
use crate::datafusion::two_passes::count_nodes::{COUNTS_PREFIX, CountNodes};
use crate::datafusion::two_passes::job::function_of;
use crate::datafusion::two_passes::operator::{TwoPassExec, TwoPasses};
use crate::datafusion::two_passes::sum_terms::{SUMS_PREFIX, SumTerms};

// The first byte of a table says what sort of table it is.
const HIERARCHY_TABLE: u8 = b'H';
const MEMORY_TABLE: u8 = b'M';
const PATTERN_TABLE: u8 = b'P';
/// Ballista's operators are Protocol Buffers, which never start with a zero.
const TWO_PASS_OPERATOR: u8 = 0;

/// Writes a function of ours with its call. Any other gets no bytes, and is found by its name.
fn encode_function(function: Option<&Function>, out: &mut Vec<u8>) -> Result<()> {
    let Some(function) = function else {
        return Ok(());
    };
    let Binding::Bound(call) = &function.binding else {
        return exec_err!("{function:?} was sent to the cluster without being planned");
    };
    call_bytes::encode(call, out);
    Ok(())
}

fn decode_function(name: &str, bytes: &[u8]) -> Result<Function> {
    let unreadable = || {
        exec_datafusion_err!(
            "the cluster cannot read this call of {name}; \
             run one release of marginality on all machines"
        )
    };
    let untagged_name = name.split(TAG_MARK).next().unwrap_or(name);
    let definition = definition(untagged_name).ok_or_else(unreadable)?;
    let call = call_bytes::decode(bytes).ok_or_else(unreadable)?;

    let function = Function::for_call(definition, call, Priority::SmallState);
    match definition.body {
        // The scheduler optimises the plan again, and must not move a row-wise call either.
        Body::Scalar(..) => Ok(function.into_volatile()),
        _ => Ok(function),
    }
}

/// The aggregates of two passes travel as their functions, and are told apart by their names.
fn encode_aggregate(aggregate: &AggregateUDF, out: &mut Vec<u8>) -> Result<()> {
    encode_function(function_of(aggregate), out)
}

fn decode_aggregate(name: &str, bytes: &[u8]) -> Result<Arc<AggregateUDF>> {
    let aggregate = if let Some(name) = name.strip_prefix(COUNTS_PREFIX) {
        let counts = CountNodes::new(&decode_function(name, bytes)?)?;
        counts
            .ok_or_else(|| exec_datafusion_err!("{name} cannot run in two passes"))?
            .into()
    } else if let Some(name) = name.strip_prefix(SUMS_PREFIX) {
        SumTerms::new(&decode_function(name, bytes)?).into()
    } else {
        decode_function(name, bytes)?.into()
    };
    Ok(Arc::new(aggregate))
}

fn decode_two_passes(
    bytes: &[u8],
    inputs: &[Arc<dyn ExecutionPlan>],
    context: &TaskContext,
) -> Result<TwoPasses> {
    let job = job_bytes::decode(bytes, |name, bytes| match bytes {
        [] => context.udaf(name),
        _ => decode_aggregate(name, bytes),
    })?;
    Ok(TwoPasses {
        job: Arc::new(job),
        rows: inputs[0].clone(),
        counts: inputs.get(1).cloned(),
        counts_are_states: false,
        is_on_cluster: true,
        rows_as_planned: inputs[0].clone(),
    })
}

/// Writes the rows as an Arrow stream.
fn encode_memory_table(name: &TableReference, table: &MemTable, out: &mut Vec<u8>) -> Result<()> {
    let mut writer = StreamWriter::try_new(out, &table.schema())?;
    for partition in &table.batches {
        let batches = partition
            .try_read()
            .map_err(|_| exec_datafusion_err!("the table {name} is being written; try again"))?;
        for batch in batches.iter() {
            writer.write(batch)?;
        }
    }
    Ok(writer.finish()?)
}

fn decode_memory_table(bytes: &[u8], schema: SchemaRef) -> Result<MemTable> {
    let batches = StreamReader::try_new(bytes, None)?.collect::<Result<_, _>>()?;
    MemTable::try_new(schema, vec![batches])
}

/// The methods for functions, which the logical and the physical codec have in common.
macro_rules! function_codec_methods {
    () => {
        fn try_encode_udf(&self, udf: &ScalarUDF, out: &mut Vec<u8>) -> Result<()> {
            encode_function(udf.inner().downcast_ref(), out)
        }

        fn try_decode_udf(&self, name: &str, bytes: &[u8]) -> Result<Arc<ScalarUDF>> {
            Ok(Arc::new(decode_function(name, bytes)?.into()))
        }

        fn try_encode_udaf(&self, udf: &AggregateUDF, out: &mut Vec<u8>) -> Result<()> {
            encode_aggregate(udf, out)
        }

        fn try_decode_udaf(&self, name: &str, bytes: &[u8]) -> Result<Arc<AggregateUDF>> {
            decode_aggregate(name, bytes)
        }

        fn try_encode_udwf(&self, udf: &WindowUDF, out: &mut Vec<u8>) -> Result<()> {
            encode_function(udf.inner().downcast_ref(), out)
        }

        fn try_decode_udwf(&self, name: &str, bytes: &[u8]) -> Result<Arc<WindowUDF>> {
            Ok(Arc::new(decode_function(name, bytes)?.into()))
        }
    };
}

#[derive(Debug, Default)]
pub(super) struct Codec {
    logical: BallistaLogicalExtensionCodec,
    physical: BallistaPhysicalExtensionCodec,
}

impl LogicalExtensionCodec for Codec {
    function_codec_methods!();

    fn try_encode_table_provider(
        &self,
        name: &TableReference,
        table: Arc<dyn TableProvider>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        if let Some(HierarchyTable(hierarchy)) = table.downcast_ref() {
            out.push(HIERARCHY_TABLE);
            out.extend(hierarchy.to_bytes());
            Ok(())
        } else if let Some(table) = table.downcast_ref::<PatternTable>() {
            out.push(PATTERN_TABLE);
            table.encode(out)
        } else if let Some(table) = table.downcast_ref::<MemTable>() {
            out.push(MEMORY_TABLE);
            encode_memory_table(name, table, out)
        } else {
            not_impl_err!("the table {name} cannot be sent to a cluster; store it as Parquet")
        }
    }

    fn try_decode_table_provider(
        &self,
        bytes: &[u8],
        name: &TableReference,
        schema: SchemaRef,
        context: &TaskContext,
    ) -> Result<Arc<dyn TableProvider>> {
        match bytes {
            [HIERARCHY_TABLE, rest @ ..] => {
                let hierarchy = Arc::new(Hierarchy::from_bytes(rest)?);
                Ok(Arc::new(HierarchyTable(hierarchy)))
            }
            [PATTERN_TABLE, rest @ ..] => Ok(Arc::new(PatternTable::decode(rest, context)?)),
            [MEMORY_TABLE, rest @ ..] => Ok(Arc::new(decode_memory_table(rest, schema)?)),
            _ => exec_err!(
                "the cluster cannot read the table {name}; \
                 run one release of marginality on all machines"
            ),
        }
    }

    fn try_encode(&self, node: &Extension, out: &mut Vec<u8>) -> Result<()> {
        self.logical.try_encode(node, out)
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[LogicalPlan],
        context: &TaskContext,
    ) -> Result<Extension> {
        self.logical.try_decode(bytes, inputs, context)
    }

    fn try_encode_file_format(
        &self,
        out: &mut Vec<u8>,
        format: Arc<dyn FileFormatFactory>,
    ) -> Result<()> {
        self.logical.try_encode_file_format(out, format)
    }

    fn try_decode_file_format(
        &self,
        bytes: &[u8],
        context: &TaskContext,
    ) -> Result<Arc<dyn FileFormatFactory>> {
        self.logical.try_decode_file_format(bytes, context)
    }
}

impl PhysicalExtensionCodec for Codec {
    function_codec_methods!();

    fn try_encode(
        &self,
        node: Arc<dyn ExecutionPlan>,
        out: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let Some(operator) = node.downcast_ref::<TwoPassExec>() else {
            return self.physical.try_encode(node, out, converter);
        };
        out.push(TWO_PASS_OPERATOR);
        job_bytes::encode(&operator.passes.job, encode_aggregate, out)
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        match bytes {
            [TWO_PASS_OPERATOR, job @ ..] => decode_two_passes(job, inputs, context)?.into_plan(),
            _ => self.physical.try_decode(bytes, inputs, context, converter),
        }
    }
}
