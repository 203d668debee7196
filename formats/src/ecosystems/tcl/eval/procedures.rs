//! The procedures that an index has defined.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::outcome::{Outcome, fail};
use super::variables::Variables;
use crate::ecosystems::tcl::list;

pub(super) struct Procedure {
    /// A list, each of whose elements is a name, or a name and a default.
    pub(super) parameters: String,
    pub(super) body: String,
    /// The line that the body starts on.
    pub(super) line: usize,
    /// The namespace that the body runs in.
    pub(super) namespace: String,
}

impl Procedure {
    /// Sets each parameter as a variable of the current frame.
    pub(super) fn bind(&self, arguments: &[&str], variables: &mut Variables) -> Outcome<()> {
        let parameters = list::split(&self.parameters)?;
        let mut arguments = arguments.iter();
        for (index, parameter) in parameters.iter().enumerate() {
            let parts = list::split(parameter)?;
            let name = parts.first().map_or("", String::as_str);
            let is_last = index + 1 == parameters.len();

            let value = if name == "args" && is_last {
                list::join(arguments.by_ref())
            } else if let Some(&argument) = arguments.next() {
                argument.to_owned()
            } else if let Some(default) = parts.get(1) {
                default.clone()
            } else {
                return fail("wrong # args");
            };
            variables.set(name, value);
        }

        if arguments.next().is_some() {
            return fail("wrong # args");
        }
        Ok(())
    }
}

#[derive(Default)]
pub(super) struct Procedures {
    /// A procedure is shared, since it may be replaced while it runs.
    by_full_name: BTreeMap<String, Rc<Procedure>>,
}

impl Procedures {
    pub(super) fn define(&mut self, full_name: String, procedure: Procedure) {
        self.by_full_name.insert(full_name, Rc::new(procedure));
    }

    /// Looks in the current namespace, which `variables` knows, and then in the global one.
    pub(super) fn find(&self, name: &str, variables: &Variables) -> Option<Rc<Procedure>> {
        self.by_full_name
            .get(&variables.qualify(name))
            .or_else(|| self.by_full_name.get(&format!("::{name}")))
            .cloned()
    }

    pub(super) fn rename(&mut self, procedure: Rc<Procedure>, full_name: String) {
        self.by_full_name
            .retain(|_, other| !Rc::ptr_eq(other, &procedure));
        self.by_full_name.insert(full_name, procedure);
    }
}
