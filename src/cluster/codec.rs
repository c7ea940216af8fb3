//! Our functions and the client's own tables inside Ballista's plans. Everything else is Ballista's.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;
use ballista_core::serde::{BallistaLogicalExtensionCodec, BallistaPhysicalExtensionCodec};
use datafusion::catalog::TableProvider;
use datafusion::common::{Result, TableReference, exec_datafusion_err, exec_err, not_impl_err};
use datafusion::datasource::MemTable;
use datafusion::datasource::file_format::FileFormatFactory;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{AggregateUDF, Extension, LogicalPlan, ScalarUDF, WindowUDF};
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::logical_plan::LogicalExtensionCodec;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};

use super::patterns::PatternTable;
use crate::Hierarchy;
use crate::base::wire::{self, Reader};
use crate::column::points::Declared;
use crate::datafusion::functions::call::{Call, Input};
use crate::datafusion::functions::definitions::{Body, definition};
use crate::datafusion::functions::function::{Binding, Function, TAG_MARK};
use crate::datafusion::table::HierarchyTable;

/// It also stands for the layout of aggregate states, which executors exchange.
const VERSION: u8 = 3;
const HIERARCHICAL: u64 = 0;
const NUMERIC: u64 = 1;
const ORDINAL: u64 = 2;
const AS_EARLIER: u64 = 3;
const NODE_TABLE: u8 = b'H';
const MEMORY_TABLE: u8 = b'M';
const PATTERN_TABLE: u8 = b'P';

fn put_function(function: Option<&Function>, out: &mut Vec<u8>) -> Result<()> {
    let Some(function) = function else {
        return Ok(());
    };
    let Binding::Bound(call) = &function.binding else {
        return exec_err!("{function:?} was sent to the cluster without being planned");
    };
    out.push(VERSION);
    [call.settings.len(), call.inputs.len(), call.kinds.len()]
        .into_iter()
        .for_each(|number| wire::put(out, number as u64));
    call.settings
        .iter()
        .flat_map(|(name, value)| [name, value])
        .for_each(|text| wire::put_bytes(out, text.as_bytes()));
    for input in &call.inputs {
        wire::put_bytes(out, input.name.as_bytes());
        wire::put(out, input.kind.map_or(0, |kind| kind as u64 + 1));
    }
    for (at, kind) in call.kinds.iter().enumerate() {
        match (
            call.kinds[..at].iter().position(|earlier| earlier == kind),
            kind,
        ) {
            (Some(earlier), _) => [AS_EARLIER, earlier as u64]
                .into_iter()
                .for_each(|number| wire::put(out, number)),
            (_, Declared::Numeric) => wire::put(out, NUMERIC),
            (_, Declared::Hierarchical(hierarchy)) => {
                wire::put(out, HIERARCHICAL);
                wire::put_bytes(out, hierarchy.to_bytes());
            }
            (_, Declared::Ordinal(levels)) => {
                [ORDINAL, levels.len() as u64]
                    .into_iter()
                    .for_each(|number| wire::put(out, number));
                levels
                    .iter()
                    .for_each(|level| wire::put_bytes(out, level.as_bytes()));
            }
        }
    }
    Ok(())
}

fn take_call(mut bytes: Reader) -> Option<Call> {
    let (settings, inputs, kinds) = (bytes.size()?, bytes.size()?, bytes.size()?);
    let mut call = Call::default();
    for _ in 0..settings {
        call.settings
            .push((bytes.text()?.into(), bytes.text()?.into()));
    }
    for position in 0..inputs {
        let (name, kind) = (
            bytes.text()?.to_owned(),
            bytes.size().filter(|&kind| kind <= kinds)?.checked_sub(1),
        );
        call.inputs.push(Input {
            position,
            name,
            kind,
        });
    }
    for _ in 0..kinds {
        call.kinds.push(match bytes.number()? {
            HIERARCHICAL => Declared::Hierarchical(Hierarchy::from_bytes(bytes.bytes()?).ok()?),
            NUMERIC => Declared::Numeric,
            ORDINAL => Declared::Ordinal(
                (0..bytes.size()?)
                    .map(|_| bytes.text().map(str::to_owned))
                    .collect::<Option<_>>()?,
            ),
            AS_EARLIER => call.kinds.get(bytes.size()?)?.clone(),
            _ => return None,
        });
    }
    (kinds > 0 && inputs >= kinds).then_some(call)
}

fn take_function<F: From<Function>>(name: &str, bytes: &[u8]) -> Result<Arc<F>> {
    let call = bytes
        .strip_prefix(&[VERSION])
        .and_then(|bytes| take_call(Reader(bytes)));
    match name.split(TAG_MARK).next().and_then(definition).zip(call) {
        Some((definition, call)) => {
            let function = Function::planned(definition, call, true);
            // The scheduler optimises the plan again, and must not move a row-wise call either.
            let is_rowwise = matches!(definition.body, Body::Scalar(..));
            Ok(Arc::new(
                if is_rowwise {
                    function.into_volatile()
                } else {
                    function
                }
                .into(),
            ))
        }
        None => {
            exec_err!(
                "the cluster cannot read this call of {name}; run one release of marginality on all machines"
            )
        }
    }
}

macro_rules! function_codecs {
    ($($udf:ty: $encode:ident, $decode:ident;)*) => {$(
        fn $encode(&self, udf: &$udf, out: &mut Vec<u8>) -> Result<()> {
            put_function(udf.inner().downcast_ref(), out)
        }

        fn $decode(&self, name: &str, bytes: &[u8]) -> Result<Arc<$udf>> {
            take_function(name, bytes)
        }
    )*};
}

macro_rules! all_function_codecs {
    () => {
        function_codecs! {
            ScalarUDF: try_encode_udf, try_decode_udf;
            AggregateUDF: try_encode_udaf, try_decode_udaf;
            WindowUDF: try_encode_udwf, try_decode_udwf;
        }
    };
}

#[derive(Debug, Default)]
pub(super) struct Codec {
    logical: BallistaLogicalExtensionCodec,
    physical: BallistaPhysicalExtensionCodec,
}

impl LogicalExtensionCodec for Codec {
    all_function_codecs!();

    fn try_encode_table_provider(
        &self,
        name: &TableReference,
        table: Arc<dyn TableProvider>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        if let Some(HierarchyTable(hierarchy)) = table.downcast_ref() {
            out.push(NODE_TABLE);
            out.extend(hierarchy.to_bytes());
            return Ok(());
        }
        if let Some(files) = table.downcast_ref::<PatternTable>() {
            out.push(PATTERN_TABLE);
            return files.encode(out);
        }
        let Some(rows) = table.downcast_ref::<MemTable>() else {
            return not_impl_err!(
                "the table {name} cannot be sent to a cluster; store it as Parquet"
            );
        };
        out.push(MEMORY_TABLE);
        let mut writer = StreamWriter::try_new(out, &table.schema())?;
        for partition in &rows.batches {
            let batches = partition.try_read().map_err(|_| {
                exec_datafusion_err!("the table {name} is being written; try again")
            })?;
            batches.iter().try_for_each(|batch| writer.write(batch))?;
        }
        Ok(writer.finish()?)
    }

    fn try_decode_table_provider(
        &self,
        bytes: &[u8],
        name: &TableReference,
        schema: SchemaRef,
        context: &TaskContext,
    ) -> Result<Arc<dyn TableProvider>> {
        match bytes {
            [NODE_TABLE, hierarchy @ ..] => Ok(Arc::new(HierarchyTable(Arc::new(
                Hierarchy::from_bytes(hierarchy)?,
            )))),
            [PATTERN_TABLE, files @ ..] => Ok(Arc::new(PatternTable::decode(files, context)?)),
            [MEMORY_TABLE, rows @ ..] => Ok(Arc::new(MemTable::try_new(
                schema,
                vec![StreamReader::try_new(rows, None)?.collect::<Result<_, _>>()?],
            )?)),
            _ => exec_err!(
                "the cluster cannot read the table {name}; run one release of marginality on all machines"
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
    all_function_codecs!();

    fn try_encode(
        &self,
        node: Arc<dyn ExecutionPlan>,
        out: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        self.physical.try_encode(node, out, converter)
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        self.physical.try_decode(bytes, inputs, context, converter)
    }
}
