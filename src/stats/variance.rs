//! S = (n (the sum of x^2) - (the sum of x)^2) / (n (n - 1)): the sample variance of numbers.
//!
//! In floats this form cancels badly, and depends on the order of the rows. Here both sums are
//! exact. A float is a whole mantissa times a power of two, so the mantissas of a batch are summed
//! for each exponent in 128 bits, and those few sums are shifted into big integers.

use num_bigint::BigInt;
use num_traits::ToPrimitive;

use crate::base::float::{mantissa_and_exponent, times_power_of_two};
use crate::base::wire::{self, Reader};

/// So many squares of 53-bit mantissas fit 128 bits.
const ROWS_AT_ONCE: usize = 1 << 20;

/// The count, the sum and the sum of squares of some numbers.
#[derive(Default)]
pub(crate) struct Moments {
    count: u64,
    /// `sum` is in units of two to this power, and `squares` in units of the square of that.
    exponent: i32,
    sum: BigInt,
    squares: BigInt,
}

/// The sums of the mantissas that have one exponent, and of their squares.
#[derive(Clone, Copy, Default)]
struct MantissaSums {
    sum: i128,
    squares: u128,
}

impl Moments {
    /// Adds some numbers, among which NaN stands for null.
    pub fn add(&mut self, numbers: &[f64]) {
        for batch in numbers.chunks(ROWS_AT_ONCE) {
            self.add_batch(batch);
        }
    }

    /// Takes away numbers that were added.
    pub fn remove(&mut self, numbers: &[f64]) {
        let mut removed = Self::default();
        removed.add(numbers);
        self.count -= removed.count;
        self.merge(Self {
            count: 0,
            exponent: removed.exponent,
            sum: -removed.sum,
            squares: -removed.squares,
        });
    }

    fn add_batch(&mut self, numbers: &[f64]) {
        self.count += numbers.iter().filter(|number| !number.is_nan()).count() as u64;

        // Neither a zero nor a null adds to the sums.
        let terms = || numbers.iter().copied().filter(|number| number.abs() > 0.0);
        let least_exponent = terms()
            .map(mantissa_and_exponent)
            .map(|(_, exponent)| exponent)
            .min()
            .unwrap_or(0);

        let mut by_exponent: Vec<MantissaSums> = Vec::new();
        for number in terms() {
            let (mantissa, exponent) = mantissa_and_exponent(number);
            let index = (exponent - least_exponent) as usize;
            if index >= by_exponent.len() {
                by_exponent.resize(index + 1, MantissaSums::default());
            }
            let sums = &mut by_exponent[index];
            sums.sum += if number < 0.0 {
                -i128::from(mantissa)
            } else {
                mantissa.into()
            };
            sums.squares += u128::from(mantissa).pow(2);
        }

        for (exponent, sums) in (least_exponent..).zip(by_exponent) {
            if sums.squares > 0 {
                self.merge(Self {
                    count: 0,
                    exponent,
                    sum: sums.sum.into(),
                    squares: sums.squares.into(),
                });
            }
        }
    }

    pub fn merge(&mut self, mut other: Self) {
        // The result is in the smaller of the two units.
        if other.exponent < self.exponent {
            std::mem::swap(self, &mut other);
        }
        let shift = (other.exponent - self.exponent) as usize;
        self.count += other.count;
        self.sum += other.sum << shift;
        self.squares += other.squares << (2 * shift);
    }

    /// The variance is `None` without any number, and 0 with one.
    pub fn variance(&self) -> Option<f64> {
        let degrees_of_freedom = self.count.checked_sub(1)?.max(1);
        let numerator = &self.squares * self.count - &self.sum * &self.sum;
        let denominator = self.count as f64 * degrees_of_freedom as f64;

        // The numerator may be too large for a float, so only its leading bits are converted.
        let dropped_bits = numerator.bits().saturating_sub(128);
        let leading_bits = (numerator >> dropped_bits).to_f64()?;
        let exponent = dropped_bits as i32 + 2 * self.exponent;
        Some(times_power_of_two(leading_bits / denominator, exponent))
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = (self.exponent as i16).to_le_bytes().to_vec();
        wire::put_number(&mut bytes, self.count);
        wire::put_bytes(&mut bytes, &self.sum.to_signed_bytes_le());
        wire::put_bytes(&mut bytes, &self.squares.to_signed_bytes_le());
        bytes
    }

    /// `None` means that the bytes are damaged.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let mut reader = Reader(bytes);
        let exponent = i16::from_le_bytes(reader.array()?).into();
        let count = reader.number()?;
        let sum = BigInt::from_signed_bytes_le(reader.bytes()?);
        let squares = BigInt::from_signed_bytes_le(reader.bytes()?);
        Some(Self {
            count,
            exponent,
            sum,
            squares,
        })
    }

    pub fn footprint(&self) -> usize {
        ((self.sum.bits() + self.squares.bits()) / 8) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn moments(numbers: &[f64]) -> Moments {
        let mut moments = Moments::default();
        moments.add(numbers);
        moments
    }

    #[test]
    fn a_large_offset_changes_nothing() {
        assert_eq!(moments(&[-1.0, 0.0, f64::NAN, 1.0]).variance(), Some(1.0));
        assert_eq!(
            moments(&[1e15 - 1.0, 1e15, 1e15 + 1.0]).variance(),
            Some(1.0)
        );
    }

    #[test]
    fn moments_merge_through_bytes() {
        let mut merged = moments(&[0.5]);
        merged.merge(Moments::from_bytes(&moments(&[-3.5, 4.5]).to_bytes()).unwrap());
        assert_eq!(merged.variance(), Some(16.0));
    }

    #[test]
    fn removed_numbers_leave_no_trace() {
        let mut moments = moments(&[1e90, 0.5, f64::NAN, -3.5, 0.1, 4.5]);
        moments.remove(&[1e90, f64::NAN, 0.1]);
        assert_eq!(moments.variance(), Some(16.0));
        moments.remove(&[0.5, -3.5, 4.5]);
        assert_eq!(moments.variance(), None);
    }

    #[test]
    fn one_number_has_no_spread() {
        assert_eq!(moments(&[f64::NAN]).variance(), None);
        assert_eq!(moments(&[7.0]).variance(), Some(0.0));
    }
}
