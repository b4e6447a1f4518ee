// The ancestors and descendants of names in a hierarchy. `src/datalog/derive/hierarchy.rs` runs
// these rules for each of `part_of`, `subpurpose` and `role_inherits`.
crepe::crepe! {
    @input
    struct Parent(Name, Name);
    // The names whose ancestors and descendants are wanted. Starting from only these names keeps
    // the transitive closure small.
    @input
    struct Asked(Name);

    // Above(a, x): `a` is `x` or an ancestor of `x`, so a grant on `a` covers `x`.
    @output
    struct Above(Name, Name);
    Above(x, x) <- Asked(x);
    Above(parent, x) <- Above(child, x), Parent(child, parent);

    // Below(d, x): `d` is `x` or a descendant of `x`. For objects, using `x` also uses `d`. For
    // roles, `d` inherits the grants of `x`.
    @output
    struct Below(Name, Name);
    Below(x, x) <- Asked(x);
    Below(child, x) <- Below(parent, x), Parent(child, parent);
}
