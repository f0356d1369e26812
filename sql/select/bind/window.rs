//! OVER.

use sqlparser::ast::{
    Expr as Ast, Ident, NamedWindowExpr, WindowFrame, WindowFrameBound, WindowFrameUnits, WindowSpec, WindowType,
};

use super::{Binder, Clause, refuse_if};
use crate::events::{Code, Error, Result};
use crate::sql::ast::{ident, with_room};
use crate::sql::rows::Datum;
use crate::sql::select::plan::{Aggregate, Edge, Expr, Slot, Window};
use crate::sql::select::unsupported;

const WINDOWING: Code = Code::new(b"42P20");

impl Binder<'_> {
    pub(super) fn window(&mut self, call: Aggregate, over: &WindowType) -> Result<Slot> {
        if self.level.clause != Clause::Output {
            return Err(Error::new(WINDOWING, "window functions are not allowed here"));
        }
        refuse_if(call.is_distinct || !call.order.is_empty(), "DISTINCT or ORDER BY in a window function's arguments")?;
        let mut window = Window { call, partition: vec![], order: vec![], frame: [Edge::Rows(i64::MIN), Edge::Peers] };
        let known = self.level.named_windows.len();
        self.within(Clause::WindowArgument, |binder| match over {
            WindowType::WindowSpec(spec) => binder.specify(&mut window, spec, known),
            WindowType::NamedWindow(name) => binder.inherit(&mut window, name, known),
        })?;
        Ok(self.level.windows.iter().find(|(_, known)| *known == window).map(|(slot, _)| *slot).unwrap_or_else(|| {
            let slot = self.slot();
            self.level.windows.push((slot, window));
            slot
        }))
    }

    /// A definition sees only the `known` ones before it.
    fn inherit(&mut self, window: &mut Window, name: &Ident, known: usize) -> Result<()> {
        let mut definitions = self.level.named_windows.iter().take(known).enumerate();
        let found = definitions.find(|(_, definition)| ident(&definition.0) == ident(name));
        let (at, definition) =
            found.ok_or_else(|| Error::new(Code::NO_OBJECT, format!("window \"{}\" does not exist", ident(name))))?;
        let definition = definition.1.clone();
        with_room(|| match &definition {
            NamedWindowExpr::WindowSpec(spec) => self.specify(window, spec, at),
            NamedWindowExpr::NamedWindow(other) => self.inherit(window, other, at),
        })
    }

    fn specify(&mut self, window: &mut Window, spec: &WindowSpec, known: usize) -> Result<()> {
        let WindowSpec { window_name, partition_by, order_by, window_frame } = spec;
        if let Some(name) = window_name {
            self.inherit(window, name, known)?;
            if !partition_by.is_empty() || (!order_by.is_empty() && !window.order.is_empty()) {
                return Err(Error::new(WINDOWING, format!("cannot override a clause of window \"{}\"", ident(name))));
            }
        }
        for key in partition_by {
            window.partition.push(self.settled(key)?.expr);
        }
        window.order.extend(self.sort_keys(order_by)?);
        if let Some(WindowFrame { units, start_bound, end_bound }) = window_frame {
            let end_bound = end_bound.as_ref().unwrap_or(&WindowFrameBound::CurrentRow);
            window.frame = [self.edge(units, start_bound)?, self.edge(units, end_bound)?];
        }
        Ok(())
    }

    fn edge(&mut self, units: &WindowFrameUnits, bound: &WindowFrameBound) -> Result<Edge> {
        let mut count = |offset: &Ast| match self.expr(offset)?.expr {
            Expr::Literal(Datum::Int(count)) if count >= 0 && *units == WindowFrameUnits::Rows => Ok(count),
            _ => Err(unsupported("a frame with an offset other than a number of ROWS")),
        };
        Ok(match bound {
            WindowFrameBound::CurrentRow if *units == WindowFrameUnits::Rows => Edge::Rows(0),
            WindowFrameBound::CurrentRow => Edge::Peers,
            WindowFrameBound::Preceding(None) => Edge::Rows(i64::MIN),
            WindowFrameBound::Following(None) => Edge::Rows(i64::MAX),
            WindowFrameBound::Preceding(Some(offset)) => Edge::Rows(-count(offset)?),
            WindowFrameBound::Following(Some(offset)) => Edge::Rows(count(offset)?),
        })
    }
}
