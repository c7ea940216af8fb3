//! Between arrow-rs arrays and the core.

use std::sync::Arc;

use ::arrow::array::{Array, ArrayRef, AsArray, Float64Array, StringArray};
use ::arrow::buffer::{BooleanBuffer, NullBuffer};
use ::arrow::compute::{CastOptions, cast_with_options};
use ::arrow::datatypes::*;
use ::arrow::row::{RowConverter, SortField};

use super::chunk::{Bits, Chunk, Ints, Values};
use super::measure::{Clock, Measure, NANOSECONDS_A_DAY};
use super::numbers::has_nan;
use super::spelling::Spelling;
use crate::base::error::{Error, Result, bail};

fn borrow_bits(buffer: &BooleanBuffer) -> Bits<'_> {
    Bits {
        bytes: buffer.values(),
        offset: buffer.offset(),
    }
}

/// The integers of an array, or the digits of its decimals. Other types give `None`.
fn borrow_ints(array: &dyn Array) -> Option<Ints<'_>> {
    Some(match array.data_type() {
        DataType::Int8 => Ints::I8(array.as_primitive::<Int8Type>().values()),
        DataType::Int16 => Ints::I16(array.as_primitive::<Int16Type>().values()),
        DataType::Int32 => Ints::I32(array.as_primitive::<Int32Type>().values()),
        DataType::Int64 => Ints::I64(array.as_primitive::<Int64Type>().values()),
        DataType::UInt8 => Ints::U8(array.as_primitive::<UInt8Type>().values()),
        DataType::UInt16 => Ints::U16(array.as_primitive::<UInt16Type>().values()),
        DataType::UInt32 => Ints::U32(array.as_primitive::<UInt32Type>().values()),
        DataType::UInt64 => Ints::U64(array.as_primitive::<UInt64Type>().values()),
        DataType::Decimal32(..) => Ints::I32(array.as_primitive::<Decimal32Type>().values()),
        DataType::Decimal64(..) => Ints::I64(array.as_primitive::<Decimal64Type>().values()),
        DataType::Decimal128(..) => Ints::I128(array.as_primitive::<Decimal128Type>().values()),
        _ => return None,
    })
}

/// Fails unless values of this type can be looked up in a hierarchy.
pub(crate) fn check_type(data_type: &DataType) -> Result<()> {
    use DataType::*;
    match data_type {
        Dictionary(_, values) => check_type(values),
        Null | Utf8 | LargeUtf8 | Utf8View | Boolean | Float32 | Float64 => Ok(()),
        Decimal32(_, 0..) | Decimal64(_, 0..) | Decimal128(_, 0..) => Ok(()),
        _ if data_type.is_integer() => Ok(()),
        List(_) | LargeList(_) | FixedSizeList(..) | ListView(_) | LargeListView(_) => {
            bail!(
                "expected one value per row, but the column holds lists; give each value a row \
                 with unnest"
            )
        }
        _ => bail!(
            "expected text, a dictionary, numbers or booleans, but the type is {data_type}; cast \
             it to text"
        ),
    }
}

/// Borrows the buffers of an array, without a copy.
pub(crate) fn chunk_of(array: &ArrayRef) -> Result<Chunk<'_>> {
    check_type(array.data_type())?;
    let validity = array
        .nulls()
        .filter(|nulls| nulls.null_count() > 0)
        .map(|nulls| borrow_bits(nulls.inner()));
    Ok(Chunk {
        len: array.len(),
        validity,
        values: borrow_values(array)?,
    })
}

fn borrow_values(array: &ArrayRef) -> Result<Values<'_>> {
    let values = match array.data_type() {
        DataType::Utf8 => {
            let text = array.as_string::<i32>();
            Values::Text {
                offsets: Ints::I32(text.value_offsets()),
                bytes: text.value_data(),
            }
        }
        DataType::LargeUtf8 => {
            let text = array.as_string::<i64>();
            Values::Text {
                offsets: Ints::I64(text.value_offsets()),
                bytes: text.value_data(),
            }
        }
        DataType::Utf8View => {
            let text = array.as_string_view();
            let buffers = text
                .data_buffers()
                .iter()
                .map(|buffer| buffer.as_slice())
                .collect();
            Values::Views {
                views: bytemuck::cast_slice(text.views()),
                buffers,
            }
        }
        DataType::Boolean => Values::Bool(borrow_bits(array.as_boolean().values())),
        DataType::Float32 => Values::F32(array.as_primitive::<Float32Type>().values()),
        DataType::Float64 => Values::F64(array.as_primitive::<Float64Type>().values()),
        DataType::Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            let values = Arc::new(chunk_of(dictionary.values())?);
            match borrow_ints(dictionary.keys()) {
                Some(keys) => Values::Dictionary { keys, values },
                None => Values::Null,
            }
        }
        DataType::Decimal32(_, scale @ 1..)
        | DataType::Decimal64(_, scale @ 1..)
        | DataType::Decimal128(_, scale @ 1..) => match borrow_ints(array) {
            Some(digits) => Values::Decimals(digits, *scale as u8),
            None => Values::Null,
        },
        _ => borrow_ints(array).map_or(Values::Null, Values::Ints),
    };
    Ok(values)
}

/// Whether two arrays lie in the same memory. Both must have been alive since the first was made.
pub(crate) fn is_same_array(a: &ArrayRef, b: &ArrayRef) -> bool {
    Arc::ptr_eq(a, b) || a.to_data().ptr_eq(&b.to_data())
}

/// Casts an array. A value that does not fit is an error, where Arrow's default makes it null.
pub(crate) fn cast(array: &dyn Array, to: &DataType) -> Result<ArrayRef> {
    let options = CastOptions {
        safe: false,
        ..CastOptions::default()
    };
    cast_with_options(array, to, &options).map_err(|error| Error::new(error.to_string()))
}

pub(crate) fn cast_to_floats(numbers: &ArrayRef) -> Result<ArrayRef> {
    cast(numbers, &DataType::Float64)
}

fn nanoseconds_in(unit: &TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1_000,
        TimeUnit::Nanosecond => 1,
    }
}

pub(crate) fn measure_of(data_type: &DataType) -> Measure {
    use DataType::*;
    match data_type {
        Dictionary(_, values) => measure_of(values),
        Date32 | Date64 => Measure::Temporal(Clock::Date, NANOSECONDS_A_DAY),
        Timestamp(unit, Some(_zone)) => Measure::Temporal(Clock::Instant, nanoseconds_in(unit)),
        Timestamp(unit, None) => Measure::Temporal(Clock::Datetime, nanoseconds_in(unit)),
        Duration(unit) => Measure::Temporal(Clock::Duration, nanoseconds_in(unit)),
        Time32(unit) | Time64(unit) => Measure::Temporal(Clock::TimeOfDay, nanoseconds_in(unit)),
        Float32 => Measure::Single,
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => {
            Measure::Decimal((*scale).max(0) as u8)
        }
        _ if data_type.is_integer() || *data_type == Boolean => Measure::Decimal(0),
        _ => Measure::Float,
    }
}

/// Casts dates and times to the integers that count their ticks, and anything else to floats.
pub(super) fn cast_to_measurements(array: &ArrayRef) -> Result<ArrayRef> {
    match measure_of(array.data_type()) {
        Measure::Temporal(Clock::Date, _) => {
            let days = cast(array, &DataType::Date32)?;
            cast(&days, &DataType::Int64)
        }
        Measure::Temporal(..) => cast(array, &DataType::Int64),
        _ => cast_to_floats(array).map_err(|_| {
            Error::new(format!(
                "a numeric attribute takes numbers, dates or times, but the type is {}; cast it",
                array.data_type()
            ))
        }),
    }
}

/// Turns a column of any type into one that a flat hierarchy can read. Rows are equal in the result
/// exactly where they are equal in `array`.
pub(crate) fn cast_to_keys(array: &ArrayRef) -> Result<ArrayRef> {
    let data_type = array.data_type();
    if check_type(data_type).is_ok() {
        Ok(array.clone())
    } else if matches!(measure_of(data_type), Measure::Temporal(..)) {
        cast_to_measurements(array)
    } else {
        row_format_as_text(array)
    }
}

/// Writes each value as its bytes in Arrow's row format, escaped to ASCII. Nulls stay null.
fn row_format_as_text(array: &ArrayRef) -> Result<ArrayRef> {
    let field = SortField::new(array.data_type().clone());
    let rows = RowConverter::new(vec![field])
        .and_then(|converter| converter.convert_columns(std::slice::from_ref(array)))
        .map_err(|error| Error::new(error.to_string()))?;
    let nulls = array.logical_nulls();

    let text_of_row = |row: usize| {
        let is_valid = nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
        is_valid.then(|| rows.row(row).data().escape_ascii().to_string())
    };
    let texts: StringArray = (0..array.len()).map(text_of_row).collect();
    Ok(Arc::new(texts))
}

/// An array of floats in which each NaN is a null.
pub(crate) fn nullable_floats(numbers: Vec<f64>) -> ArrayRef {
    let nulls = has_nan(&numbers).then(|| {
        let validity = BooleanBuffer::collect_bool(numbers.len(), |row| !numbers[row].is_nan());
        NullBuffer::new(validity)
    });
    Arc::new(Float64Array::new(numbers.into(), nulls))
}

/// The type in which values of a column are given back.
pub(crate) fn label_type(column: &DataType) -> DataType {
    match column {
        DataType::Dictionary(_, values) => label_type(values),
        DataType::Null => DataType::Utf8,
        _ => column.clone(),
    }
}

/// How a node must be written to be cast to `label_type`.
pub(crate) fn spelling_for(label_type: &DataType) -> Spelling {
    match label_type {
        DataType::Boolean => Spelling::Truth,
        DataType::Decimal32(_, 0) | DataType::Decimal64(_, 0) | DataType::Decimal128(_, 0) => {
            Spelling::Integer
        }
        _ if label_type.is_integer() => Spelling::Integer,
        _ if label_type.is_numeric() => Spelling::Number,
        _ => Spelling::Text,
    }
}
