//! Typed indexes for the places of a Petri net and the nodes of a BPMN diagram, so that the two
//! cannot be mixed up.

use std::ops::{Index, IndexMut};

use crate::base::bits::{Id, id};

id! {
    /// A place of a net.
    PlaceId
}

id! {
    /// A process, activity, gateway or event of a diagram.
    FlowNodeId
}

/// Implements `Index` and `IndexMut` on a list type for an id type.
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
