//! Four numbers at a time, for kernels that the compiler does not vectorise by itself.

use std::array::from_fn;

/// Four lanes. Every implementation gives the same bits.
pub trait Quad: Copy {
    fn new(lanes: [f64; 4]) -> Self;
    fn lanes(self) -> [f64; 4];
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn mul(self, other: Self) -> Self;
    fn div(self, other: Self) -> Self;
    fn sqrt(self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    /// A mask: all bits are set in the lanes where `self < other`.
    fn less(self, other: Self) -> Self;
    /// Of a mask: `yes` where it is set, `no` elsewhere.
    fn select(self, yes: Self, no: Self) -> Self;
    /// Of a mask: one bit per lane.
    fn bits(self) -> u64;
    /// Lanes 2, 3, 0, 1.
    fn swap_halves(self) -> Self;
    /// Lanes 1, 0, 3, 2.
    fn swap_pairs(self) -> Self;

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self::new([value; 4])
    }

    /// Combines the four lanes into one number.
    #[inline(always)]
    fn reduce(self, combine: impl Fn(Self, Self) -> Self) -> f64 {
        let halves = combine(self, self.swap_halves());
        combine(halves, halves.swap_pairs()).lanes()[0]
    }
}

/// Mark `run` and all that it calls `#[inline(always)]`.
pub trait QuadKernel {
    type Output;
    fn run<Q: Quad>(self) -> Self::Output;
}

/// Runs `kernel` on the fastest quads that this processor has.
#[inline(always)]
pub fn with_quads<K: QuadKernel>(kernel: K) -> K::Output {
    #[cfg(target_arch = "x86_64")]
    if super::x86::bits() >= 256 {
        // SAFETY: the processor has these instructions.
        return unsafe {
            super::x86::with_256_bits(
                #[inline(always)]
                || kernel.run::<avx::Avx>(),
            )
        };
    }
    kernel.run::<Portable>()
}

#[derive(Clone, Copy)]
struct Portable([f64; 4]);

macro_rules! lane_by_lane {
    ($($name:ident: $operation:expr;)*) => {$(
        #[inline(always)]
        fn $name(self, other: Self) -> Self {
            let operation: fn(f64, f64) -> f64 = $operation;
            Self(from_fn(|i| operation(self.0[i], other.0[i])))
        }
    )*};
}

impl Quad for Portable {
    lane_by_lane! {
        add: |a, b| a + b;
        sub: |a, b| a - b;
        mul: |a, b| a * b;
        div: |a, b| a / b;
        min: super::min;
        max: super::max;
        and: |a, b| f64::from_bits(a.to_bits() & b.to_bits());
        or: |a, b| f64::from_bits(a.to_bits() | b.to_bits());
        less: |a, b| f64::from_bits(if a < b { u64::MAX } else { 0 });
    }

    #[inline(always)]
    fn new(lanes: [f64; 4]) -> Self {
        Self(lanes)
    }

    #[inline(always)]
    fn lanes(self) -> [f64; 4] {
        self.0
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0.map(f64::sqrt))
    }

    #[inline(always)]
    fn select(self, yes: Self, no: Self) -> Self {
        let chosen = |i: usize| {
            if self.0[i].is_sign_negative() {
                yes
            } else {
                no
            }
        };
        Self(from_fn(|i| chosen(i).0[i]))
    }

    #[inline(always)]
    fn bits(self) -> u64 {
        (0..4).map(|i| (self.0[i].to_bits() >> 63) << i).sum()
    }

    #[inline(always)]
    fn swap_halves(self) -> Self {
        Self(from_fn(|i| self.0[i ^ 2]))
    }

    #[inline(always)]
    fn swap_pairs(self) -> Self {
        Self(from_fn(|i| self.0[i ^ 1]))
    }
}

#[cfg(target_arch = "x86_64")]
mod avx {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    /// SAFETY, of every method: only `with_quads` names this type, once it has detected AVX2.
    #[derive(Clone, Copy)]
    pub struct Avx(__m256d);

    macro_rules! instructions {
        ($($name:ident($($other:ident)?): $instruction:expr;)*) => {$(
            #[inline(always)]
            fn $name(self $(, $other: Self)?) -> Self {
                Self(unsafe { $instruction(self.0 $(, $other.0)?) })
            }
        )*};
    }

    impl super::Quad for Avx {
        instructions! {
            add(other): _mm256_add_pd;
            sub(other): _mm256_sub_pd;
            mul(other): _mm256_mul_pd;
            div(other): _mm256_div_pd;
            sqrt(): _mm256_sqrt_pd;
            min(other): _mm256_min_pd;
            max(other): _mm256_max_pd;
            and(other): _mm256_and_pd;
            or(other): _mm256_or_pd;
            less(other): _mm256_cmp_pd::<_CMP_LT_OQ>;
            swap_halves(): _mm256_permute4x64_pd::<0b01_00_11_10>;
            swap_pairs(): _mm256_permute_pd::<0b0101>;
        }

        #[inline(always)]
        fn new(lanes: [f64; 4]) -> Self {
            Self(unsafe { transmute::<[f64; 4], __m256d>(lanes) })
        }

        #[inline(always)]
        fn lanes(self) -> [f64; 4] {
            unsafe { transmute(self.0) }
        }

        #[inline(always)]
        fn select(self, yes: Self, no: Self) -> Self {
            Self(unsafe { _mm256_blendv_pd(no.0, yes.0, self.0) })
        }

        #[inline(always)]
        fn bits(self) -> u64 {
            unsafe { _mm256_movemask_pd(self.0) as u64 }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct EveryOperation;

    impl QuadKernel for EveryOperation {
        type Output = Vec<[u64; 4]>;

        fn run<Q: Quad>(self) -> Self::Output {
            let (a, b) = (
                Q::new([1.5, -2.0, 0.0, 7.0]),
                Q::new([3.0, -2.0, -0.0, 0.1]),
            );
            let binary = [
                Q::add,
                Q::sub,
                Q::mul,
                Q::min,
                Q::max,
                Q::and,
                Q::or,
                Q::less,
            ];
            let mut results = binary.map(|operation| operation(a, b)).to_vec();
            results.extend([b.div(Q::splat(0.7)), b.mul(b).add(a.mul(a)).sqrt()]);
            results.extend([a.swap_halves(), a.swap_pairs(), a.less(b).select(a, b)]);
            results.extend([b.less(a).bits() as f64, b.reduce(Q::add)].map(Q::splat));
            results
                .iter()
                .map(|quad| quad.lanes().map(f64::to_bits))
                .collect()
        }
    }

    #[test]
    fn portable_quads_match_this_processors() {
        assert_eq!(with_quads(EveryOperation), EveryOperation.run::<Portable>());
    }
}
