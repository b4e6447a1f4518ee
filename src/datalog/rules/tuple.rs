//! Rows packed into values that sort by their first column, then their second, and so on.

use crate::limits;
use crate::names::Name;

pub(super) trait Tuple: Copy + Ord + 'static {
    /// Missing columns are zero, so a prefix packs to the least row that starts with it.
    fn pack(names: impl Iterator<Item = Name>) -> Self;
    fn get(&self, column: usize) -> Name;
}

macro_rules! packed {
    ($type:ty) => {
        impl Tuple for $type {
            #[inline(always)]
            fn pack(names: impl Iterator<Item = Name>) -> Self {
                names
                    .zip(1..)
                    .fold(0, |all, (name, nth)| all | Self::from(name.0) << (Self::BITS - 32 * nth))
            }

            #[inline(always)]
            fn get(&self, column: usize) -> Name {
                Name((self >> (Self::BITS as usize - 32 * (column + 1))) as u32)
            }
        }
    };
}
packed!(u64);
packed!(u128);

pub(super) type Wide = [Name; limits::ARITY];

impl Tuple for Wide {
    fn pack(mut names: impl Iterator<Item = Name>) -> Self {
        std::array::from_fn(|_| names.next().unwrap_or_default())
    }

    fn get(&self, column: usize) -> Name {
        self[column]
    }
}
