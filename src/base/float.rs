//! Sums that lose nothing, and moves between floats and integers.
//!
//! A float has 53 bits, so `1e16 + 1.0` is `1e16` again, and a plain sum depends on the order of
//! its rows. There are two ways around that here.
//!
//! - [`Sum`] stays with floats. The rounding error of an addition is itself a float, and a few
//!   subtractions find it exactly. The errors are added up beside the sum: `1e16 + 1.0` is kept as
//!   `high = 1e16, low = 1.0`, so taking `1e16` away leaves 1.
//! - Integers never round. Every finite float is an integer times a power of two, as 0.75 is
//!   3 · 2⁻². A caller splits floats that way, adds products of the integers in a [`Wide`], rounds
//!   once at the end, and multiplies by the power of two again.

use std::ops::{Add, AddAssign, Mul};

/// A float stores a sign, 11 bits of biased exponent, and this many bits of fraction.
const FRACTION_BITS: i32 = 52;
const EXPONENT_MASK: u64 = 0x7ff;
const EXPONENT_BIAS: i32 = 1023;
/// The smallest positive float is two to this power.
const LEAST_EXPONENT: i32 = -1074;

/// Splits a positive, finite number into an odd mantissa and an exponent: 12 is 3 · 2².
#[inline]
pub(crate) fn odd_mantissa_and_exponent(number: f64) -> (u64, i32) {
    let (mantissa, exponent) = mantissa_and_exponent(number);
    let zeros = mantissa.trailing_zeros().min(63);
    (mantissa >> zeros, exponent + zeros as i32)
}

/// Splits the magnitude of a finite number into its stored mantissa and an exponent: 1 is
/// 2⁵² · 2⁻⁵².
#[inline]
pub(crate) fn mantissa_and_exponent(number: f64) -> (u64, i32) {
    let bits = number.to_bits();
    let biased_exponent = ((bits >> FRACTION_BITS) & EXPONENT_MASK) as i32;
    let fraction = bits & ((1 << FRACTION_BITS) - 1);

    if biased_exponent == 0 {
        // Zero and subnormal numbers have no implied leading bit.
        (fraction, LEAST_EXPONENT)
    } else {
        let mantissa = fraction | (1 << FRACTION_BITS);
        (mantissa, biased_exponent - (EXPONENT_BIAS + FRACTION_BITS))
    }
}

/// `number * 2^exponent`, without rounding unless the result leaves the range of floats.
#[inline]
pub(crate) fn times_power_of_two(mut number: f64, mut exponent: i32) -> f64 {
    loop {
        // The whole power may be out of range where the result is not, so it is applied in steps.
        let step = exponent.clamp(-1000, 1000);
        let power = f64::from_bits(((EXPONENT_BIAS + step) as u64) << FRACTION_BITS);
        number *= power;
        exponent -= step;
        if exponent == 0 {
            return number;
        }
    }
}

/// The nearest float. Converting 64 bits takes one instruction, and 128 take a call.
#[inline]
pub(crate) fn nearest_float(integer: u128) -> f64 {
    match i64::try_from(integer) {
        Ok(small) => small as f64,
        Err(_) => nearest_float_of_large(integer),
    }
}

#[inline(never)]
fn nearest_float_of_large(integer: u128) -> f64 {
    integer as f64
}

/// The number as an integer, if it is whole, not negative and below 2⁵³. Floats hold every integer
/// in that range exactly.
#[inline]
pub(crate) fn exact_integer(number: f64) -> Option<u64> {
    let integer = number as i64;
    let is_exact = integer as f64 == number && (0..1 << 53).contains(&integer);
    is_exact.then_some(integer as u64)
}

/// `sqrt(a * b)`, also where the product is out of range.
#[inline]
pub(crate) fn geometric_mean(a: f64, b: f64) -> f64 {
    let product = a * b;
    if (f64::MIN_POSITIVE..=f64::MAX).contains(&product) {
        product.sqrt()
    } else {
        a.sqrt() * b.sqrt()
    }
}

/// `a * b - c * d`, also where the two products nearly cancel.
#[inline]
pub(crate) fn difference_of_products([a, b]: [f64; 2], [c, d]: [f64; 2]) -> f64 {
    let first = a * b;
    let second = c * d;
    let difference = first - second;
    // If no more than six bits cancel, the products' rounding errors do not matter.
    if difference.abs() * 64.0 > first.abs() {
        return difference;
    }

    // A fused multiply-add rounds only once, so it gives a product's rounding error exactly.
    let first_error = a.mul_add(b, -first);
    let second_error = c.mul_add(d, -second);
    difference + (first_error - second_error)
}

/// A sum with its rounding error carried beside it. Sums of whole numbers are exact, in any order.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sum {
    /// The sum as plain floats give it.
    pub high: f64,
    /// What rounding has taken from `high`.
    pub low: f64,
}

impl Sum {
    #[inline]
    pub fn new(number: f64) -> Self {
        Self {
            high: number,
            low: 0.0,
        }
    }

    /// The nearest float.
    #[inline]
    pub fn value(self) -> f64 {
        self.high + self.low
    }
}

impl From<f64> for Sum {
    #[inline]
    fn from(number: f64) -> Self {
        Self::new(number)
    }
}

impl AddAssign<f64> for Sum {
    /// Knuth's two-sum: finds how much of each operand reached the rounded sum, and keeps the rest.
    #[inline]
    fn add_assign(&mut self, number: f64) {
        let sum = self.high + number;
        let share_of_number = sum - self.high;
        let share_of_high = sum - share_of_number;
        self.low += (self.high - share_of_high) + (number - share_of_number);
        self.high = sum;
    }
}

impl Add for Sum {
    type Output = Self;

    #[inline]
    fn add(mut self, other: Self) -> Self {
        self += other.high;
        self.low += other.low;
        self
    }
}

impl AddAssign for Sum {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

/// The product is good to about 106 bits.
impl Mul for Sum {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        let high = self.high * other.high;
        let rounding_error = self.high.mul_add(other.high, -high);
        let cross_terms = self.high * other.low + self.low * other.value();
        Self {
            high,
            low: rounding_error + cross_terms,
        }
    }
}

impl std::iter::Sum for Sum {
    fn sum<I: Iterator<Item = Self>>(sums: I) -> Self {
        sums.fold(Self::default(), |total, sum| total + sum)
    }
}

impl FromIterator<f64> for Sum {
    fn from_iter<I: IntoIterator<Item = f64>>(numbers: I) -> Self {
        // Unlike a `for` loop, `fold` lets chained and flattened iterators run their own loops.
        numbers
            .into_iter()
            .fold(Self::default(), |mut sum, number| {
                sum += number;
                sum
            })
    }
}

/// A 256-bit unsigned integer, for exact sums of products.
#[derive(Clone, Copy, Default)]
pub(crate) struct Wide {
    pub low: u128,
    pub high: u128,
}

impl Wide {
    #[inline]
    pub fn add_product(&mut self, a: u128, b: u128) {
        let (low, carry) = a.carrying_mul(b, self.low);
        self.low = low;
        self.high += carry;
    }

    pub fn merge(&mut self, other: Self) {
        self.add_product(other.low, 1);
        self.high += other.high;
    }

    /// The nearest float.
    pub fn value(self) -> f64 {
        let high_bits = u128::BITS - self.high.leading_zeros();
        if high_bits == 0 {
            return nearest_float(self.low);
        }

        // Only the top 128 bits are converted. The lowest of them is set if any dropped bit was,
        // so that a number just above a tie still rounds up.
        let shift = u128::BITS - high_bits;
        let top = (self.high << shift) | self.low.unbounded_shr(high_bits);
        let dropped = self.low << shift;
        let sticky_bit = u128::from(dropped != 0);
        times_power_of_two(nearest_float(top | sticky_bit), high_bits as i32)
    }
}

#[cfg(test)]
mod tests {
    use num_bigint::BigUint;

    use super::*;

    #[test]
    fn floats_split_into_integers_and_back() {
        assert_eq!(odd_mantissa_and_exponent(12.0), (3, 2));
        assert_eq!(odd_mantissa_and_exponent(0.75), (3, -2));
        assert_eq!(mantissa_and_exponent(-1.0), (1 << 52, -52));
        assert_eq!(mantissa_and_exponent(5e-324), (1, -1074));

        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..1000 {
            let number = f64::from_bits(random.u64(1..=f64::MAX.to_bits()));
            let (mantissa, exponent) = odd_mantissa_and_exponent(number);
            assert_eq!(mantissa % 2, 1);
            assert_eq!(times_power_of_two(mantissa as f64, exponent), number);
        }
    }

    #[test]
    fn only_small_whole_numbers_are_exact_integers() {
        assert_eq!(exact_integer(9_007_199_254_740_991.0), Some((1 << 53) - 1));
        for number in [9_007_199_254_740_992.0, 0.5, -1.0, f64::NAN, f64::INFINITY] {
            assert_eq!(exact_integer(number), None);
        }
    }

    #[test]
    fn a_sum_of_whole_numbers_is_exact() {
        let example: Sum = [1e16, 1.0, -1e16].into_iter().collect();
        assert_eq!(example.value(), 1.0);

        let mut random = fastrand::Rng::with_seed(2);
        let mut sum = Sum::default();
        let mut expected = 0;
        for _ in 0..1000 {
            let integer = random.i128(-(1 << 50)..1 << 50) << random.u32(..30);
            sum += integer as f64;
            expected += integer;
            assert_eq!(sum.high as i128 + sum.low as i128, expected);
        }
    }

    #[test]
    fn products_keep_what_rounding_drops() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..1000 {
            let integer = random.i128(1 << 30..1 << 52);
            let number = integer as f64;
            let square = Sum::new(number) * Sum::new(number);
            assert_eq!(square.high as i128 + square.low as i128, integer * integer);

            // x² - (x - 1)(x + 1) = 1
            let neighbours = [number - 1.0, number + 1.0];
            assert_eq!(difference_of_products([number; 2], neighbours), 1.0);
        }
    }

    #[test]
    fn a_geometric_mean_survives_a_product_out_of_range() {
        assert_eq!(geometric_mean(2.0, 8.0), 4.0);
        for number in [times_power_of_two(1.0, 800), times_power_of_two(1.0, -800)] {
            assert_eq!(geometric_mean(number, number), number);
        }
    }

    #[test]
    fn a_wide_sum_rounds_as_a_big_integer_does() {
        let mut random = fastrand::Rng::with_seed(4);
        for _ in 0..300 {
            let mut sum = Wide::default();
            let mut expected = BigUint::ZERO;
            let bits = random.u32(1..126);
            for _ in 0..8 {
                let a = random.u128(..1 << bits);
                let b = random.u128(..1 << bits);
                let mut term = Wide::default();
                term.add_product(a, b);
                sum.merge(term);
                expected += BigUint::from(a) * b;
            }
            // Parsing decimal digits rounds correctly.
            assert_eq!(sum.value(), expected.to_string().parse::<f64>().unwrap());
        }
    }

    #[test]
    fn the_lowest_bit_of_a_wide_sum_breaks_a_tie() {
        let mut sum = Wide::default();
        sum.add_product(((1 << 53) + 1) << 60, 1 << 100);
        assert_eq!(
            sum.value(),
            times_power_of_two(9_007_199_254_740_992.0, 160)
        );
        sum.add_product(1, 1);
        assert_eq!(
            sum.value(),
            times_power_of_two(9_007_199_254_740_994.0, 160)
        );
    }
}
