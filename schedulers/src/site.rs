//! Where a node stands in the class tree.

use crate::{Buffer, ClassId, Limit, Rate, Spec};

/// Names a node of the class tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NodeRef {
    /// Its first leaf, which for a leaf is itself.
    pub first: ClassId,
    /// The steps down to it: 0 for the link, 1 for the link's classes.
    pub depth: u8,
}

/// What a discipline needs to know of its surroundings.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Site {
    pub node: NodeRef,
    /// The highest rate that the node can get: the least of the link's and of every `max_rate`
    /// down to its own.
    pub ceiling: Rate,
    /// The wire size of a frame of the link's MTU.
    pub frame_bytes: u32,
    /// Whether a node above it has a buffer.
    pub shared: bool,
}

impl Site {
    pub fn root(rate: Rate, frame_bytes: u32) -> Self {
        Self {
            node: NodeRef {
                first: ClassId(0),
                depth: 0,
            },
            ceiling: rate,
            frame_bytes,
            shared: false,
        }
    }

    /// The children of `spec`, which stands here, each with its own site.
    pub fn children(self, spec: &Spec) -> impl Iterator<Item = (&Spec, Site)> {
        let mut next = self.node.first;
        spec.children.iter().map(move |child| {
            let node = NodeRef {
                first: next,
                depth: self.node.depth + 1,
            };
            next.0 += child.leaves();
            let ceiling = child.service.terms.ceiling_under(self.ceiling);
            let shared = self.shared || spec.service.buffer.is_some();
            (
                child,
                Site {
                    node,
                    ceiling,
                    shared,
                    ..self
                },
            )
        })
    }

    /// The limit of a queue that stands here with `buffer`.
    pub fn leaf_limit(self, buffer: Option<Buffer>) -> Limit {
        Limit::of_leaf(buffer, self.ceiling, self.shared)
    }
}
