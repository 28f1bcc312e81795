//! Pointers that reach their use as copies: in structs, as bytes and as integers.

use super::locks::Lock;
use super::{Block, Generator, Scope};
use crate::program::{Expression, LockKind, Term};

/// Functions that copy `size` bytes as `memcpy` does, with their bodies.
const COPIERS: [(&str, &str); 4] = [
    ("copy_bytes", "char *d = to; const char *s = from; while (size--) *d++ = *s++;"),
    (
        "copy_backwards",
        "while (size--) ((unsigned char *)to)[size] = ((const unsigned char *)from)[size];",
    ),
    (
        "copy_by_heap",
        "void *p = memcpy(allocate(size), from, size); p = realloc(p, 2 * size); \
         memcpy(to, p, size); free(p);",
    ),
    (
        "copy_by_ring",
        "static _Thread_local char ring[64]; static _Thread_local size_t head; \
         if (head + size > sizeof ring) head = 0; \
         memcpy(ring + head, from, size); memcpy(to, ring + head, size); head += size;",
    ),
];

/// Ways to make an integer of a pointer's bits, and to get the bits back.
const DISGUISES: [(&str, &str); 5] =
    [("@", "@"), ("@", "@"), ("@ + 1", "@ - 1"), ("@ ^ 0x5a5a", "@ ^ 0x5a5a"), ("~@", "~@")];

/// A pointer that is to be copied.
struct Cargo {
    /// Names its type within other names.
    tag: String,
    /// Of a variable `@` of its type.
    declaration: String,
    /// What the destination may hold before: an analysis that misses the copy believes this.
    decoy: Expression,
}

/// `pack` puts the pointer somewhere, and `copy` brings it from there to `target`.
struct Route {
    pack: Expression,
    target: Expression,
    copy: Expression,
}

impl Generator {
    /// Code that copies the pointer to the lock, and the last copy.
    pub(super) fn copied_lock(&mut self, scope: &Scope, lock: &Lock) -> (Block, Expression) {
        let (tag, c_type) = (lock.kind.family().to_owned(), lock.kind.c_type());
        let spare = self.spare(lock.kind);
        let cargo = Cargo { tag, declaration: format!("{c_type} *@"), decoy: spare };
        self.copied(scope, &cargo, &lock.pointer)
    }

    /// A pointer to a lock of this kind's type, which no section is written for.
    fn spare(&mut self, kind: LockKind) -> Expression {
        let name = format!("spare_{}", kind.family());
        let pointer = format!("&{name}");
        if let Some(spare) = self.spares.iter().find(|spare| spare.text == pointer) {
            return spare.clone();
        }
        self.declare(&name, &format!("static {} {name};", kind.c_type()), &kind.init(&pointer));
        let spare = Term::Constant(self.lock_number(kind)).written(pointer);
        self.spares.push(spare.clone());
        spare
    }

    /// Code that copies the pointer to the helper, and the last copy.
    pub(super) fn copied_function(
        &mut self,
        scope: &Scope,
        helper: &Expression,
    ) -> (Block, Expression) {
        let (tag, declaration) = ("function".into(), "void (*@)(void)".into());
        let cargo = Cargo { tag, declaration, decoy: self.idle() };
        self.copied(scope, &cargo, helper)
    }

    fn copied(&mut self, scope: &Scope, cargo: &Cargo, value: &Expression) -> (Block, Expression) {
        let Route { pack, target, copy } = match self.rng.u8(..10) {
            0..6 => self.in_struct(scope, cargo, value),
            6..9 => self.as_integer(scope, cargo, value),
            _ => self.in_union(scope, cargo, value),
        };
        let decoy = self.percent(40).then(|| target.assign(&cargo.decoy));
        let block = [Some(pack), decoy, Some(copy)].into_iter().flatten().map(Expression::run);
        let block = block.collect();
        if self.percent(80) {
            return (block, target);
        }
        let (further, last) = self.copied(scope, cargo, &target);
        ([block, further].concat(), last)
    }

    fn in_struct(&mut self, scope: &Scope, cargo: &Cargo, value: &Expression) -> Route {
        let tag = format!("box_{}", cargo.tag);
        self.declare_struct(&tag, &[("item", &cargo.declaration)]);
        let [from, to] = ["from", "to"].map(|it| self.local(scope, it, &format!("struct {tag} @")));
        let (source, target) = (&from.text, &to.text);
        let text = match self.rng.u8(..10) {
            0..3 => format!("{target} = {source}"),
            3 => {
                let name = format!("pass_{tag}");
                let text = format!("static struct {tag} {name}(struct {tag} b) {{ return b; }}");
                self.declare(&name, &text, "");
                format!("{target} = {name}({source})")
            }
            4 => format!("memmove(&{target}.item, &{source}.item, sizeof {target}.item)"),
            5..7 => format!("memcpy(&{target}, &{source}, sizeof {target})"),
            _ => {
                let (name, body) = self.pick(&COPIERS);
                let parameters = "void *to, const void *from, size_t size";
                self.declare_allocate();
                self.declare(name, &format!("static void {name}({parameters}) {{ {body} }}"), "");
                format!("{name}(&{target}, &{source}, sizeof {target})")
            }
        };
        let copy = to.assign(&from).term.written(text);
        Route { pack: from.spelled("@.item").assign(value), target: to.spelled("@.item"), copy }
    }

    fn as_integer(&mut self, scope: &Scope, cargo: &Cargo, value: &Expression) -> Route {
        let (hide, reveal) = self.pick(&DISGUISES);
        let bits = self.local(scope, "bits", "uintptr_t @");
        let target = self.local(scope, "to", &cargo.declaration);
        let cast = format!("({})(@)", cargo.declaration.replace('@', ""));
        let copy = target.assign(&bits.spelled(reveal).spelled(&cast));
        Route { pack: bits.assign(&value.spelled("(uintptr_t)@").spelled(hide)), target, copy }
    }

    fn in_union(&mut self, scope: &Scope, cargo: &Cargo, value: &Expression) -> Route {
        let item = cargo.declaration.replace('@', "item");
        let declaration = format!("union {{ {item}; uintptr_t bits; }} @");
        let [from, to] = ["from", "to"].map(|stem| self.local(scope, stem, &declaration));
        let copy = to.spelled("@.bits").assign(&from.spelled("@.bits"));
        Route { pack: from.spelled("@.item").assign(value), target: to.spelled("@.item"), copy }
    }
}
