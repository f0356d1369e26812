//! A SELECT without the clauses that the parser takes for the sake of other databases.

use sqlparser::ast::{
    Distinct, Expr, GroupByExpr, NamedWindowDefinition, Select, SelectFlavor, SelectInto, SelectItem, TableWithJoins,
};

/// Its readers name every field, so that none can pass over a clause.
pub struct Clauses<'a> {
    pub distinct: &'a Option<Distinct>,
    pub projection: &'a Vec<SelectItem>,
    pub into: &'a Option<SelectInto>,
    pub from: &'a Vec<TableWithJoins>,
    pub selection: &'a Option<Expr>,
    pub group_by: &'a Vec<Expr>,
    pub having: &'a Option<Expr>,
    pub named_window: &'a Vec<NamedWindowDefinition>,
}

impl<'a> Clauses<'a> {
    /// `None` if it has a clause that PostgreSQL lacks.
    pub fn of(select: &'a Select) -> Option<Self> {
        let Select {
            select_token: _,
            optimizer_hints: _,
            distinct,
            select_modifiers: None,
            top: None,
            top_before_distinct: _,
            projection,
            exclude: None,
            into,
            from,
            lateral_views,
            prewhere: None,
            selection,
            connect_by,
            group_by: GroupByExpr::Expressions(group_by, modifiers),
            cluster_by,
            distribute_by,
            sort_by,
            having,
            named_window,
            qualify: None,
            window_before_qualify: _,
            value_table_mode: None,
            flavor: SelectFlavor::Standard,
        } = select
        else {
            return None;
        };
        let foreign = [
            lateral_views.len(),
            connect_by.len(),
            modifiers.len(),
            cluster_by.len(),
            distribute_by.len(),
            sort_by.len(),
        ];
        (foreign == [0; 6]).then_some(Self {
            distinct,
            projection,
            into,
            from,
            selection,
            group_by,
            having,
            named_window,
        })
    }
}
