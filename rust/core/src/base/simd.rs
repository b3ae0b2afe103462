//! Vector instructions, chosen at run time so that one wheel is fast everywhere.

mod quad;

pub use quad::{Quad, QuadKernel, with_quads};

/// Runs `kernel` compiled for 256-bit vectors, if this processor has them.
///
/// Mark the closure and all that it calls `#[inline(always)]`, and dispatch inside each task.
#[inline(always)]
pub fn dispatch<R>(kernel: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if x86::bits() >= 256 {
        // SAFETY: the processor has these instructions.
        return unsafe { x86::with_256_bits(kernel) };
    }
    kernel()
}

/// The same, up to 512 bits. It compiles the kernel once more, so use it only where it measures better.
#[inline(always)]
pub fn dispatch_widest<R>(kernel: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if x86::bits() >= 512 {
        // SAFETY: the processor has these instructions.
        return unsafe { x86::with_512_bits(kernel) };
    }
    dispatch(kernel)
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::sync::LazyLock;

    /// Defines a test for the features and a function that is compiled for them, from one list.
    macro_rules! level {
        ($has:ident, $with:ident: $($feature:tt)*) => {
            fn $has() -> bool {
                $(is_x86_feature_detected!($feature))&&*
            }

            #[inline]
            $(#[target_feature(enable = $feature)])*
            pub fn $with<R>(kernel: impl FnOnce() -> R) -> R {
                kernel()
            }
        };
    }

    level!(has_256_bits, with_256_bits: "avx2" "fma" "bmi1" "bmi2" "lzcnt" "popcnt");
    level!(has_512_bits, with_512_bits:
        "avx512f" "avx512bw" "avx512dq" "avx512vl" "bmi1" "bmi2" "lzcnt" "popcnt");

    /// The width of this processor's vectors.
    #[inline(always)]
    pub fn bits() -> u32 {
        static BITS: LazyLock<u32> = LazyLock::new(|| match (has_256_bits(), has_512_bits()) {
            (true, true) => 512,
            (true, false) => 256,
            (false, _) => 128,
        });
        *BITS
    }
}

/// Unlike `f64::max`, one instruction. Gives `b` if either is NaN.
#[inline(always)]
pub fn max<T: PartialOrd>(a: T, b: T) -> T {
    if a > b { a } else { b }
}

/// Unlike `f64::min`, one instruction. Gives `b` if either is NaN.
#[inline(always)]
pub fn min<T: PartialOrd>(a: T, b: T) -> T {
    if a < b { a } else { b }
}
