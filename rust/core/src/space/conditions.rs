//! Which variables exist, given the values of others.

use crate::base::{Result, require};

#[derive(Debug, Clone, Default)]
pub struct Conditions {
    /// By variable: each parent, and its values for which the variable exists, ascending.
    parents: Vec<Vec<(usize, Vec<f64>)>>,
    is_parent: Vec<bool>,
    /// All variables, parents before their children, and otherwise the last first.
    order: Vec<usize>,
    any: bool,
}

impl Conditions {
    pub fn new(mut parents: Vec<Vec<(usize, Vec<f64>)>>) -> Result<Self> {
        let mut children = vec![Vec::new(); parents.len()];
        for (child, conditions) in parents.iter_mut().enumerate() {
            for (parent, values) in conditions {
                values.sort_by(f64::total_cmp);
                children[*parent].push(child);
            }
        }
        // Kahn's topological sort.
        let mut waiting: Vec<usize> = parents.iter().map(Vec::len).collect();
        let mut ready: Vec<usize> = (0..parents.len()).filter(|&j| waiting[j] == 0).collect();
        let mut order = Vec::with_capacity(parents.len());
        while let Some(j) = ready.pop() {
            order.push(j);
            for &child in &children[j] {
                waiting[child] -= 1;
                ready.extend((waiting[child] == 0).then_some(child));
            }
        }
        require(order.len() == parents.len(), || {
            "the conditions form a circle".into()
        })?;
        let is_parent: Vec<bool> = children.iter().map(|list| !list.is_empty()).collect();
        Ok(Self {
            any: is_parent.contains(&true),
            parents,
            is_parent,
            order,
        })
    }

    #[inline]
    pub fn any(&self) -> bool {
        self.any
    }

    pub fn order(&self) -> &[usize] {
        &self.order
    }

    pub fn of(&self, j: usize) -> &[(usize, Vec<f64>)] {
        &self.parents[j]
    }

    pub fn is_parent(&self, j: usize) -> bool {
        self.is_parent[j]
    }

    /// Inactive parents must be NaN already.
    pub fn is_active(&self, j: usize, design: &[f64]) -> bool {
        let holds = |(parent, values): &(usize, Vec<f64>)| {
            let value = design[*parent];
            values.get(values.partition_point(|&other| other < value)) == Some(&value)
        };
        self.parents[j].iter().all(holds)
    }

    /// Sets every inactive variable to NaN.
    #[inline]
    pub fn deactivate(&self, design: &mut [f64]) {
        for &j in if self.any { &self.order[..] } else { &[] } {
            if !self.is_active(j, design) {
                design[j] = f64::NAN;
            }
        }
    }
}
