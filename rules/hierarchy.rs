// How far a fact reaches in a hierarchy. The product runs these rules three times: for `part_of`,
// for `subpurpose` and for `role_inherits`.
crepe::crepe! {
    @input
    struct Parent(Name, Name);
    // The names that anything is asked about. Starting from them keeps the closure small.
    @input
    struct Asked(Name);

    // Above(a, x): a is x or an ancestor of it, so a grant on a covers x.
    @output
    struct Above(Name, Name);
    Above(x, x) <- Asked(x);
    Above(parent, x) <- Above(child, x), Parent(child, parent);

    // Below(d, x): d is x or a descendant of it. Using x would use d, and role d has x's grants.
    @output
    struct Below(Name, Name);
    Below(x, x) <- Asked(x);
    Below(child, x) <- Below(parent, x), Parent(child, parent);
}
