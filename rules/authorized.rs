// The definition of `authorized`, over the facts that hold at one time. It is written to be read,
// and the tests hold the product's faster derivation to it. `Name` is any copyable text.
crepe::crepe! {
    @input struct Rcp(Name, Name, Name);          // subject, action, object
    @input struct Dcp(Name, Name, Name);          // object, owner, purpose
    @input struct Uses(Name, Name, Name);         // task, action, object
    @input struct HasRole(Name, Name);            // subject, role
    @input struct RoleInherits(Name, Name);       // role, parent
    @input struct RoleGrant(Name, Name, Name);    // role, action, object
    @input struct PartOf(Name, Name);             // object, parent
    @input struct Subpurpose(Name, Name);         // purpose, parent
    @input struct Forbidden(Name, Name, Name);    // subject, action, object
    @input struct Withdrawn(Name, Name, Name);    // object, owner, purpose
    @input struct Subject(Name);
    @input struct Owner(Name);
    @input struct Task(Name, Name);               // task, purpose
    @input struct OwnerTask(Name, Name);          // task, purpose

    // Permissions come directly or through roles, and cover the parts of an object.
    struct Holds(Name, Name);
    Holds(s, role) <- HasRole(s, role);
    Holds(s, parent) <- Holds(s, role), RoleInherits(role, parent);

    struct Granted(Name, Name, Name);
    Granted(s, a, x) <- Rcp(s, a, x);
    Granted(s, a, x) <- Holds(s, role), RoleGrant(role, a, x);
    Granted(s, a, part) <- Granted(s, a, x), PartOf(part, x);

    // Consents cover the parts of an object and the kinds of a purpose. `*` is every owner.
    struct Given(Name, Name, Name);
    Given(x, o, p) <- Dcp(x, o, p);
    Given(x, o, p) <- Dcp(x, "*", p), Owner(o);
    Given(part, o, p) <- Given(x, o, p), PartOf(part, x);
    Given(x, o, kind) <- Given(x, o, p), Subpurpose(kind, p);

    // A prohibition reaches what it names, the descendants and the ancestors, but no sibling.
    struct Inside(Name, Name);
    Inside(x, x) <- Uses(_, _, x);
    Inside(x, x) <- PartOf(x, _);
    Inside(x, whole) <- Inside(x, y), PartOf(y, whole);
    struct Overlaps(Name, Name);
    Overlaps(x, y) <- Inside(x, y);
    Overlaps(x, y) <- Inside(y, x);

    struct KindOf(Name, Name);
    KindOf(p, p) <- Task(_, p);
    KindOf(p, p) <- Subpurpose(p, _);
    KindOf(p, parent) <- KindOf(p, q), Subpurpose(q, parent);
    struct Akin(Name, Name);
    Akin(p, q) <- KindOf(p, q);
    Akin(p, q) <- KindOf(q, p);

    struct Barred(Name, Name, Name);
    Barred(s, a, x) <- Forbidden(s, a, y), Overlaps(y, x);

    struct Withheld(Name, Name, Name);
    Withheld(x, o, p) <- Withdrawn(y, o, q), Overlaps(y, x), Akin(q, p);
    Withheld(x, o, p) <- Withheld(x, "*", p), Owner(o);

    // "For every use" is "for no use is something lacking".
    struct LacksPermission(Name, Name);
    LacksPermission(s, t) <- Subject(s), Uses(t, a, x), !Granted(s, a, x);
    LacksPermission(s, t) <- Uses(t, a, x), Barred(s, a, x);

    struct LacksConsent(Name, Name, Name);
    LacksConsent(o, t, p) <- Owner(o), Task(t, p), Uses(t, _, x), !Given(x, o, p);
    LacksConsent(o, t, p) <- Uses(t, _, x), Withheld(x, o, p);

    @output
    struct Authorized(Name, Name, Name, Name);
    Authorized(o, t, o, p) <- OwnerTask(t, p), Owner(o), (!o.is_empty());
    Authorized(s, t, o, p) <-
        Task(t, p), !OwnerTask(t, p),
        Subject(s), !LacksPermission(s, t),
        Owner(o), !LacksConsent(o, t, p);
}
