//! Numbers that are never rounded, so that what was added can be taken away again without a trace.

use std::ops::{Add, AddAssign, Mul, Sub};

use num_bigint::BigInt;
use num_traits::{ToPrimitive, Zero};

use super::float::{Sum, odd_mantissa_and_exponent, times_power_of_two};

/// A whole number times a power of two. Every float is one, and so are their sums and products.
#[derive(Clone)]
pub(crate) enum Exact {
    /// Counts of rows stay in this form, which needs no allocation.
    Small(i64),
    Large(Box<Binary>),
}

/// `mantissa * 2^exponent`
#[derive(Clone)]
pub(crate) struct Binary {
    mantissa: BigInt,
    exponent: i32,
}

impl Default for Exact {
    fn default() -> Self {
        Self::Small(0)
    }
}

impl Exact {
    /// The number must be finite.
    #[inline]
    pub fn from_float(number: f64) -> Self {
        let whole = number as i32;
        if f64::from(whole) == number {
            return Self::Small(whole.into());
        }
        let (magnitude, exponent) = odd_mantissa_and_exponent(number.abs());
        let mantissa = BigInt::from(magnitude) * number.signum() as i8;
        Self::large(mantissa, exponent)
    }

    #[inline]
    pub fn from_integer(integer: u128) -> Self {
        match i64::try_from(integer) {
            Ok(small) => Self::Small(small),
            Err(_) => Self::large(integer.into(), 0),
        }
    }

    pub fn from_sum(sum: Sum) -> Self {
        &Self::from_float(sum.high) + &Self::from_float(sum.low)
    }

    fn large(mantissa: BigInt, exponent: i32) -> Self {
        if mantissa.is_zero() {
            return Self::Small(0);
        }
        Self::Large(Box::new(Binary { mantissa, exponent }))
    }

    #[inline]
    pub fn is_zero(&self) -> bool {
        matches!(self, Self::Small(0))
    }

    /// The nearest float.
    #[inline]
    pub fn value(&self) -> f64 {
        let (float, exponent) = self.float_and_exponent();
        times_power_of_two(float, exponent)
    }

    /// The nearest float, and beside it what rounding took.
    pub fn to_sum(&self) -> Sum {
        let high = self.value();
        let low = (self - &Self::from_float(high)).value();
        Sum { high, low }
    }

    /// The quotient of the two nearest floats, also where those are out of range.
    #[inline]
    pub fn divided_by(&self, divisor: &Self) -> f64 {
        let (dividend, dividend_exponent) = self.float_and_exponent();
        let (divisor, divisor_exponent) = divisor.float_and_exponent();
        times_power_of_two(dividend / divisor, dividend_exponent - divisor_exponent)
    }

    /// The number, rounded to 53 bits, as a float times a power of two.
    #[inline]
    fn float_and_exponent(&self) -> (f64, i32) {
        match self {
            Self::Small(small) => (*small as f64, 0),
            Self::Large(large) => large.float_and_exponent(),
        }
    }

    fn to_binary(&self) -> Binary {
        match self {
            Self::Small(small) => Binary {
                mantissa: (*small).into(),
                exponent: 0,
            },
            Self::Large(large) => Binary::clone(large),
        }
    }

    /// Applies `operation` to the two mantissas, once both are in the smaller unit.
    #[inline(never)]
    fn combine_aligned(&self, other: &Self, operation: fn(BigInt, BigInt) -> BigInt) -> Self {
        let operands = [self.to_binary(), other.to_binary()];
        let exponent = operands[0].exponent.min(operands[1].exponent);
        let [a, b] = operands.map(|operand| operand.mantissa << (operand.exponent - exponent));
        Self::large(operation(a, b), exponent)
    }

    #[inline(never)]
    fn large_product(&self, other: &Self) -> Self {
        let (a, b) = (self.to_binary(), other.to_binary());
        Self::large(a.mantissa * b.mantissa, a.exponent + b.exponent)
    }

    /// The result of `operation`, if both numbers are small and it does not overflow.
    #[inline(always)]
    fn combine_small(&self, other: &Self, operation: fn(i64, i64) -> Option<i64>) -> Option<Self> {
        match (self, other) {
            (&Self::Small(a), &Self::Small(b)) => operation(a, b).map(Self::Small),
            _ => None,
        }
    }
}

impl Binary {
    fn float_and_exponent(&self) -> (f64, i32) {
        // Only the top 64 bits are converted. The lowest of them is set if any dropped bit was, so
        // that a number just above a tie still rounds up.
        let dropped_bits = self.mantissa.bits().saturating_sub(64);
        let has_dropped_ones = self.mantissa.trailing_zeros() < Some(dropped_bits);
        let top_bits = (self.mantissa.magnitude() >> dropped_bits).to_u64();
        let magnitude = (top_bits.unwrap_or_default() | u64::from(has_dropped_ones)) as f64;

        let is_negative = self.mantissa < BigInt::ZERO;
        let float = if is_negative { -magnitude } else { magnitude };
        (float, self.exponent + dropped_bits as i32)
    }
}

impl Add for &Exact {
    type Output = Exact;

    #[inline]
    fn add(self, other: Self) -> Exact {
        self.combine_small(other, i64::checked_add)
            .unwrap_or_else(|| self.combine_aligned(other, BigInt::add))
    }
}

impl Sub for &Exact {
    type Output = Exact;

    #[inline]
    fn sub(self, other: Self) -> Exact {
        self.combine_small(other, i64::checked_sub)
            .unwrap_or_else(|| self.combine_aligned(other, BigInt::sub))
    }
}

impl Mul for &Exact {
    type Output = Exact;

    #[inline]
    fn mul(self, other: Self) -> Exact {
        self.combine_small(other, i64::checked_mul)
            .unwrap_or_else(|| self.large_product(other))
    }
}

impl AddAssign<&Exact> for Exact {
    #[inline]
    fn add_assign(&mut self, other: &Exact) {
        *self = &*self + other;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn exact(number: f64) -> Exact {
        Exact::from_float(number)
    }

    #[test]
    fn one_operation_rounds_as_floats_do() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut number = || {
            let whole = random.i64(..) >> random.u32(..64);
            let exponent = [0, random.i32(-200..200)][random.usize(..2)];
            times_power_of_two(whole as f64, exponent)
        };
        for _ in 0..5000 {
            let (a, b) = (number(), number());
            assert_eq!((&exact(a) + &exact(b)).value(), a + b);
            assert_eq!((&exact(a) - &exact(b)).value(), a - b);
            assert_eq!((&exact(a) * &exact(b)).value(), a * b);
            assert!(b == 0.0 || exact(a).divided_by(&exact(b)) == a / b);
        }
    }

    #[test]
    fn what_is_taken_away_leaves_no_trace() {
        let mut sum = Exact::default();
        for number in [0.1, 1e100, 3.0, 5e-324, -1e100, -3.0, -0.1] {
            sum += &exact(number);
        }
        assert_eq!(sum.value(), 5e-324);
        sum += &exact(-5e-324);
        assert!(sum.is_zero());
    }

    #[test]
    fn a_quotient_survives_a_product_out_of_range() {
        let tiny = exact(times_power_of_two(3.0, -800));
        assert_eq!((&tiny * &tiny).divided_by(&tiny), tiny.value());
    }

    #[test]
    fn a_sum_of_floats_keeps_what_rounding_took() {
        let sum = (&exact(1e20) + &exact(3.0)).to_sum();
        assert_eq!([sum.high, sum.low], [1e20, 3.0]);
        assert_eq!((&Exact::from_sum(sum) - &exact(1e20)).value(), 3.0);
    }
}
