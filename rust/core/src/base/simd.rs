//! Vector instructions, chosen at run time so that one wheel is fast everywhere.

mod quad;

pub use quad::{Quad, QuadKernel, with_quads};

/// Runs `kernel` compiled for the widest instructions that this processor has.
///
/// Mark the closure and all that it calls `#[inline(always)]`, and dispatch inside each task.
#[inline(always)]
pub fn dispatch<R>(kernel: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(kernel)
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
