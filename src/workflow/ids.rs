//! The numbers of a net's places and a diagram's nodes, kept apart by their types.

use std::ops::{Index, IndexMut};

use crate::bits::{Id, id};

id! {
    /// A place of a net.
    PlaceId
}

id! {
    /// A process, activity, gateway or event of a diagram.
    FlowNodeId
}

/// Lets an id index a list.
macro_rules! indexes {
    ($id:ty, $list:ty) => {
        impl<T> Index<$id> for $list {
            type Output = T;

            #[inline]
            fn index(&self, id: $id) -> &T {
                &self[id.index()]
            }
        }

        impl<T> IndexMut<$id> for $list {
            #[inline]
            fn index_mut(&mut self, id: $id) -> &mut T {
                &mut self[id.index()]
            }
        }
    };
}

indexes!(PlaceId, [T]);
indexes!(PlaceId, Vec<T>);
indexes!(FlowNodeId, Vec<T>);
