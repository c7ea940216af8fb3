//! Sums that lose nothing, and moves between floats and integers.

/// A positive, finite number as an odd mantissa times a power of two.
#[inline]
pub(crate) fn dyadic(number: f64) -> (u64, i32) {
    let (mantissa, exponent) = parts(number);
    let zeros = mantissa.trailing_zeros().min(63);
    (mantissa >> zeros, exponent + zeros as i32)
}

/// The magnitude of a finite number as its stored mantissa times a power of two.
#[inline]
pub(crate) fn parts(number: f64) -> (u64, i32) {
    let (biased, fraction) = (
        (number.to_bits() >> 52 & 0x7ff) as i32,
        number.to_bits() & ((1 << 52) - 1),
    );
    if biased == 0 {
        (fraction, -1074)
    } else {
        (fraction | 1 << 52, biased - 1075)
    }
}

/// `number * 2^exponent`, without rounding unless the result leaves the range of floats.
#[inline]
pub(crate) fn scaled(mut number: f64, mut exponent: i32) -> f64 {
    loop {
        let step = exponent.clamp(-1000, 1000);
        number *= f64::from_bits(((1023 + step) as u64) << 52);
        exponent -= step;
        if exponent == 0 {
            return number;
        }
    }
}

/// The nearest float. Converting 64 bits takes one instruction, and 128 take a call.
#[inline]
pub(crate) fn rounded(whole: u128) -> f64 {
    i64::try_from(whole).map_or_else(|_| rounded_slowly(whole), |small| small as f64)
}

#[inline(never)]
fn rounded_slowly(whole: u128) -> f64 {
    whole as f64
}

/// The number as an integer, if it is one that a float holds exactly along with all below it.
#[inline]
pub(crate) fn whole(number: f64) -> Option<u64> {
    let int = number as i64;
    (int as f64 == number && (0..1 << 53).contains(&int)).then_some(int as u64)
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

/// `a[0] a[1] - b[0] b[1]`, also where the two nearly cancel.
#[inline]
pub(crate) fn difference_of_products(a: [f64; 2], b: [f64; 2]) -> f64 {
    let (first, second) = (a[0] * a[1], b[0] * b[1]);
    if (first - second).abs() * 64.0 > first.abs() {
        return first - second;
    }
    first - second + (a[0].mul_add(a[1], -first) - b[0].mul_add(b[1], -second))
}

/// A sum with its rounding error carried beside it. Sums of whole numbers are exact, in any order.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sum {
    pub high: f64,
    pub low: f64,
}

impl Sum {
    #[inline]
    pub fn of(number: f64) -> Self {
        Self {
            high: number,
            low: 0.0,
        }
    }

    #[inline]
    pub fn value(self) -> f64 {
        self.high + self.low
    }
}

impl From<f64> for Sum {
    #[inline]
    fn from(number: f64) -> Self {
        Self::of(number)
    }
}

impl std::ops::AddAssign<f64> for Sum {
    #[inline]
    fn add_assign(&mut self, number: f64) {
        // Knuth's two-sum.
        let high = self.high + number;
        let taken = high - self.high;
        self.low += (self.high - (high - taken)) + (number - taken);
        self.high = high;
    }
}

impl std::ops::Add for Sum {
    type Output = Self;

    #[inline]
    fn add(mut self, other: Self) -> Self {
        self += other.high;
        self.low += other.low;
        self
    }
}

impl std::ops::AddAssign for Sum {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

/// To about 106 bits.
impl std::ops::Mul for Sum {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        let high = self.high * other.high;
        Self {
            high,
            low: self.high.mul_add(other.high, -high)
                + (self.high * other.low + self.low * other.value()),
        }
    }
}

impl std::iter::Sum for Sum {
    fn sum<I: Iterator<Item = Self>>(sums: I) -> Self {
        sums.fold(Self::default(), |sum, other| sum + other)
    }
}

impl FromIterator<f64> for Sum {
    fn from_iter<I: IntoIterator<Item = f64>>(numbers: I) -> Self {
        let mut sum = Self::default();
        numbers.into_iter().for_each(|number| sum += number);
        sum
    }
}

/// A 256-bit sum of products.
#[derive(Clone, Copy, Default)]
pub(crate) struct Wide {
    low: u128,
    high: u128,
}

impl Wide {
    #[inline]
    pub fn add_product(&mut self, a: u128, b: u128) {
        let (low, carry) = a.carrying_mul(b, self.low);
        *self = Self {
            low,
            high: self.high + carry,
        };
    }

    pub fn merge(&mut self, other: Self) {
        self.add_product(other.low, 1);
        self.high += other.high;
    }

    /// The nearest float.
    pub fn value(self) -> f64 {
        match 128 - self.high.leading_zeros() {
            0 => rounded(self.low),
            extra => {
                let dropped = self.low << (128 - extra);
                let kept = self.high << (128 - extra)
                    | self.low.unbounded_shr(extra)
                    | u128::from(dropped != 0);
                scaled(rounded(kept), extra as i32)
            }
        }
    }
}
