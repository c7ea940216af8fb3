//! S = (n (the sum of x^2) - (the sum of x)^2) / (n (n - 1)), from exact sums, so that no order or offset changes it.

use num_bigint::BigInt;
use num_traits::ToPrimitive;

use crate::base::float::{parts, scaled};
use crate::base::wire::{self, Reader};

/// So many squares of 53-bit mantissas fit 128 bits.
const ROWS_AT_ONCE: usize = 1 << 20;

/// `sum` is in units of `2^exponent`, and `squares` in units of its square.
#[derive(Default)]
pub(crate) struct Moments {
    count: u64,
    exponent: i32,
    sum: BigInt,
    squares: BigInt,
}

impl Moments {
    /// NaN stands for null.
    pub fn add(&mut self, numbers: &[f64]) {
        for numbers in numbers.chunks(ROWS_AT_ONCE) {
            self.count += numbers.iter().filter(|number| !number.is_nan()).count() as u64;
            let non_zero = || numbers.iter().filter(|number| number.abs() > 0.0);
            let least = non_zero().map(|&number| parts(number).1).min().unwrap_or(0);
            let mut by_exponent: Vec<(i128, u128)> = Vec::new();
            for &number in non_zero() {
                let (mantissa, exponent) = parts(number);
                let at = (exponent - least) as usize;
                by_exponent.resize(by_exponent.len().max(at + 1), (0, 0));
                by_exponent[at].0 += if number < 0.0 {
                    -i128::from(mantissa)
                } else {
                    mantissa.into()
                };
                by_exponent[at].1 += u128::from(mantissa).pow(2);
            }
            for (exponent, (sum, squares)) in
                (least..).zip(by_exponent).filter(|(_, sums)| sums.1 > 0)
            {
                self.merge(Self {
                    count: 0,
                    exponent,
                    sum: sum.into(),
                    squares: squares.into(),
                });
            }
        }
    }

    pub fn merge(&mut self, mut other: Self) {
        if other.exponent < self.exponent {
            std::mem::swap(self, &mut other);
        }
        let shift = (other.exponent - self.exponent) as usize;
        self.count += other.count;
        self.sum += other.sum << shift;
        self.squares += other.squares << (2 * shift);
    }

    /// `None` without any number, and 0 with one.
    pub fn variance(&self) -> Option<f64> {
        let freedom = self.count.checked_sub(1)?.max(1);
        let deviations = &self.squares * self.count - &self.sum * &self.sum;
        let excess = deviations.bits().saturating_sub(128);
        let leading = (deviations >> excess).to_f64()?;
        Some(scaled(
            leading / (self.count as f64 * freedom as f64),
            excess as i32 + 2 * self.exponent,
        ))
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = (self.exponent as i16).to_le_bytes().to_vec();
        wire::put(&mut bytes, self.count);
        [&self.sum, &self.squares]
            .iter()
            .for_each(|sum| wire::put_bytes(&mut bytes, &sum.to_signed_bytes_le()));
        bytes
    }

    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let mut reader = Reader(bytes);
        let (exponent, count) = (i16::from_le_bytes(reader.array()?).into(), reader.number()?);
        let [sum, squares] = [reader.bytes()?, reader.bytes()?].map(BigInt::from_signed_bytes_le);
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
