//! Strongly connected components of a directed graph, without recursion.

/// A graph on the vertices `0..n`, with the edges sorted by their start.
pub(super) struct Digraph {
    starts: Vec<u32>,
    targets: Vec<u32>,
}

const UNSEEN: u32 = u32::MAX;

impl Digraph {
    pub fn new(vertices: usize, edges: &[(u32, u32)]) -> Self {
        let mut starts = vec![0; vertices + 1];
        edges.iter().for_each(|&(from, _)| starts[from as usize] += 1);
        (1..=vertices).for_each(|vertex| starts[vertex] += starts[vertex - 1]);
        let mut targets = vec![0; edges.len()];
        for &(from, to) in edges {
            starts[from as usize] -= 1;
            targets[starts[from as usize] as usize] = to;
        }
        Self { starts, targets }
    }

    pub fn successors(&self, vertex: u32) -> &[u32] {
        &self.targets
            [self.starts[vertex as usize] as usize..self.starts[vertex as usize + 1] as usize]
    }

    /// Visits each component that `roots` reach, after all those that it has edges to (Tarjan).
    pub fn for_each_component(
        &self,
        roots: impl Iterator<Item = u32>,
        mut visit: impl FnMut(&[u32]),
    ) {
        const FINISHED: u32 = UNSEEN - 1;
        // For an open vertex, the lowest place on `open` that it is known to reach.
        let mut lowest = vec![UNSEEN; self.starts.len() - 1];
        let mut open = Vec::new();
        let mut path = Vec::new();
        for root in roots {
            let mut entering = Some(root).filter(|&root| lowest[root as usize] == UNSEEN);
            loop {
                if let Some(vertex) = entering.take() {
                    lowest[vertex as usize] = open.len() as u32;
                    path.push((vertex, open.len(), self.successors(vertex)));
                    open.push(vertex);
                }
                let Some((vertex, place, remaining)) = path.last_mut() else { break };
                match remaining.split_first() {
                    Some((&next, _)) if lowest[next as usize] == UNSEEN => entering = Some(next),
                    Some((&next, rest)) => {
                        lowest[*vertex as usize] =
                            lowest[*vertex as usize].min(lowest[next as usize]);
                        *remaining = rest;
                    }
                    None => {
                        if lowest[*vertex as usize] as usize == *place {
                            visit(&open[*place..]);
                            open.drain(*place..)
                                .for_each(|member| lowest[member as usize] = FINISHED);
                        }
                        path.pop();
                    }
                }
            }
        }
    }
}
