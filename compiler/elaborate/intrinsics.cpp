// Built-in functions that the prelude cannot express. Names with `__` are the prelude's alone.
#include <ppc/model_abi.h>

#include <cstddef>

#include "elaborate/elaborator.h"
#include "ir/primitives.h"

namespace ppc {

using enum Type::Kind;
using ir::Op;

struct Elaborator::IntrinsicTable {
  struct Row {
    size_t fewest;
    size_t most;
    Typed (*handle)(Elaborator& e, const Arguments& x);
  };
  using Rows = std::map<std::string, Row>;
  static constexpr int64_t kStoreTable = -1;

  static Typed truth(Elaborator& e, bool value) { return e.scalar(e.b().boolean(value)); }
  static Typed count(Elaborator& e, size_t value) {
    return e.scalar(e.b().integer(static_cast<int64_t>(value)));
  }
  static std::string name(Elaborator& e, const Typed& value) { return e.constant_text(value, "a name"); }

  static Typed push(Elaborator& e, const Arguments& x) {
    e.word(x[0], Array, "the first argument of `push`");
    const Type* type = e.common_type(x[0].type->element(), x[1].type, "the array's elements and the new one");
    const Typed array = e.convert(x[0], e.types_.array(type));
    const Typed item = e.convert(x[1], type);
    e.place();
    return {array.type, {e.b().push(array.only(), item.words)}};
  }

  static Typed to_real(Elaborator& e, const Arguments& all) {
    return e.broadcast(all, [&](const Arguments& x) {
      return e.scalar(x[0].is(Bool) ? e.b().to_real(x[0].only())
                                    : e.word(x[0], Real, "the argument of `real`"));
    });
  }

  static Typed to_int(Elaborator& e, const Arguments& all) {
    return e.broadcast(all, [&](const Arguments& x) {
      if (x[0].is(Bool)) return e.scalar(e.b().apply(Op::BoolToInt, x[0].words));
      return x[0].is(Int) ? x[0] : e.scalar(e.truncate(e.word(x[0], Real, "the argument of `int`")));
    });
  }

  template <Op op>
  static Typed numeric(Elaborator& e, const Arguments& all) {
    return e.broadcast(all, [&](const Arguments& x) {
      const bool keeps_ints = (op == Op::Min || op == Op::Max) && x[0].is(Int) && x[1].is(Int);
      ir::Values operands;
      for (const Typed& operand : x)
        operands.push_back(e.word(operand, keeps_ints ? Int : Real, "an argument"));
      return e.scalar(e.b().apply(op, operands));
    });
  }

  template <size_t which>
  static Typed infinitesimal_part(Elaborator& e, const Arguments& all) {
    return e.broadcast(all, [&](const Arguments& x) {
      if (!x[0].type->is_number()) e.word(x[0], Infinitesimal, "the argument");
      return e.scalar(e.convert(x[0], e.types_.simple(Infinitesimal)).words[which]);
    });
  }

  template <ir::Fault::Kind kind>
  static Typed check(Elaborator& e, const Arguments& x) {
    const auto shown = [&](size_t k) { return k < x.size() ? x[k].only() : nullptr; };
    e.b().check(e.word(x[0], Bool, "a condition"), e.fault(name(e, x[1]), kind), shown(2), shown(3));
    return e.unit();
  }

  static Typed assertion(Elaborator& e, const Arguments& x) {
    const std::string message = x.size() > 1 ? ": " + e.constant_text(x[1], "the message of `assert`") : "";
    e.b().check(e.word(x[0], Bool, "the condition of `assert`"),
                e.fault("assertion failed" + message, ir::Fault::Kind::Assertion));
    return e.unit();
  }

  static Typed print(Elaborator& e, const Arguments& x) {
    for (const Typed& value : x) {
      if (&value != x.data()) e.print(e.text(" "));
      e.print(value);
    }
    e.b().call_extern({.symbol = "ppc_print_line", .takes_context = true, .has_effect = true}, {});
    return e.unit();
  }

  template <ir::Role role>
  static Typed sample(Elaborator& e, const Arguments& x) {
    const bool has_label = x.size() == 2 && e.word(x[0], String, "a draw's label")->is_constant;
    return e.sample(x.back(), has_label ? name(e, x[0]) : "", role);
  }

  static Typed condition(Elaborator& e, const Arguments& x) {
    const ir::Value holds = e.word(x[0], Bool, "the argument of `observe(condition)`");
    e.place();
    e.b().append(Op::Require, {holds});
    return e.unit();
  }

  static Typed observe(Elaborator& e, const Arguments& x) {
    if (x.size() == 2) e.require_distribution(x[0]);
    if (x.size() == 2 && x[1].is(Array)) e.slips_.check_stretch(x[0]);
    const Setting called(e.builtin_, "observe");
    e.observation(x.back(), [&] { return x.size() == 1 ? condition(e, x) : e.call_prelude("__observe", x); });
    return e.unit();
  }

  static Typed factor(Elaborator& e, const Arguments& x) {
    const Setting called(e.builtin_, "factor");
    e.observation(e.unit(), [&] { return e.call_prelude("__factor", x); });
    return e.unit();
  }

  static Typed score(Elaborator& e, const Arguments& x) {
    const ir::Values operands = {e.word(x[0], Real, "a log probability"), e.word(x[1], Int, "an order")};
    e.saw_density_ |= operands[1]->least > 0;
    const int fault = e.fault("the log probability of this observation is {}", ir::Fault::Kind::FatalOnData);
    e.b().append(Op::Score, operands, {}, fault);
    return e.unit();
  }

  static Typed jacobian(Elaborator& e, const Arguments& x) {
    const ir::Value term = e.word(x[0], Real, "a log Jacobian");
    e.b().append(Op::Term, {term}, {}, static_cast<int>(ir::Term::Jacobian));
    e.b().append(Op::Term, {e.b().neg(term)}, {}, static_cast<int>(ir::Term::Prior));
    return e.unit();
  }

  // In place, so only for an array of reals that C has lent to a callback. The index is not checked.
  static Typed write_element(Elaborator& e, const Arguments& x) {
    const ir::Value index = e.b().sub(e.word(x[1], Int, "an index"), e.b().integer(1));
    e.b().append(Op::Record, {x[0].only(), index, e.word(x[2], Real, "an element")});
    return e.unit();
  }

  static Typed draw(Elaborator& e, const Arguments& x) {
    return e.draw(
        {}, x[0], x[1], [&] { return e.call(x[2], {}); },
        [&](const Typed& at) { return e.call(x[3], {at}); });
  }

  static Typed improper_draw(Elaborator& e, const Arguments& x) {
    const Code refuse = [&] {
      e.b().check(e.b().boolean(false),
                  e.fault("Flat and HalfFlat are improper, so nothing can be drawn from them"));
      return e.scalar(e.b().real(0));
    };
    return e.draw({.name = "", .improper = true}, x[0], x[1], refuse,
                  [&](const Typed&) { return e.scalar(e.b().real(0)); });
  }

  static Typed store(Elaborator& e, const Arguments& x) {
    const std::string family = "store " + e.constant_text(x[0], "a tag");
    e.keep(e.memory_key({e.b().integer(kStoreTable), x[0].only()}, {}), family, x[1]);
    return e.unit();
  }

  static Typed retrieve(Elaborator& e, const Arguments& x) {
    const std::string family = "store " + e.constant_text(x[0], "a tag");
    return e.recall(e.memory_key({e.b().integer(kStoreTable), x[0].only()}, {}), family,
                    [&] { return x[1]; });
  }

  static Typed memoise(Elaborator& e, const Arguments& x) {
    if (x[0].type->category() != "function") e.fail("`mem` needs a function, but got " + describe(x[0].type));
    return e.aggregate({Builtin, {}, {}, "mem"}, {e.new_table(), x[0]});
  }

  static Typed detach(Elaborator& e, const Arguments& x) {
    Typed value = x[0];
    for (ir::Value& word : value.words) word = e.b().apply(Op::Detach, {word});
    return value;
  }

  static Typed select(Elaborator& e, const Arguments& x) {
    const Type* type = e.common_type(x[1].type, x[2].type, "the choices");
    return e.branch(
        x[0].only(), [&] { return e.convert(x[1], type); }, [&] { return e.convert(x[2], type); });
  }

  static Typed example(Elaborator& e, const Type* type) {
    if (type == nullptr) throw Diverges{};
    return e.zero(type->is(Never) ? e.types_.simple(Real) : type);
  }

  static Typed sum_over_parts(Elaborator& e, const Arguments& x) {
    const Typed second =
        e.convert(x[1], e.common_type(x[0].type, x[1].type, "the distribution's values and this one"));
    Typed total = count(e, 0);
    for (size_t k = 0; k < x[0].type->parts.size(); ++k) {
      const size_t other = second.is(Record) ? second.type->find(x[0].type->names[k]) : k;
      total = e.arithmetic("+", total, e.call(x[2], {e.part(x[0], k), e.part(second, other)}));
    }
    return total;
  }

  static Rows public_rows() {
    constexpr size_t kAny = 1000;
    return {
        {"len",
         {1, 1,
          [](Elaborator& e, const Arguments& x) {
            return e.scalar(e.b().length(e.word(x[0], Array, "the argument of `len`")));
          }}},
        {"push", {2, 2, push}},
        {"real", {1, 1, to_real}},
        {"int", {1, 1, to_int}},
        {"div", {2, 2, [](Elaborator& e, const Arguments& x) { return e.arithmetic("div", x[0], x[1]); }}},
        {"coefficient", {1, 1, infinitesimal_part<0>}},
        {"order", {1, 1, infinitesimal_part<1>}},
        {"assert", {1, 2, assertion}},
        {"print", {0, kAny, print}},
        {"sample", {1, 2, sample<ir::Role::Ordinary>}},
        {"nuisance", {1, 2, sample<ir::Role::Nuisance>}},
        {"nondet", {1, 2, sample<ir::Role::Nondet>}},
        {"observe", {1, 2, observe}},
        {"factor", {1, 1, factor}},
        {"mem", {1, 1, memoise}},
        {"store", {2, 2, store}},
        {"retrieve", {2, 2, retrieve}},
        {"Transform", {1, 2, [](Elaborator& e, const Arguments& x) { return e.transform(x); }}},
    };
  }

  static Rows reflection_rows() {
    using X = const Arguments&;
    return {
        {"__is", {2, 2, [](Elaborator& e, X x) { return truth(e, x[0].type->category() == name(e, x[1])); }}},
        {"__is_instance",
         {2, 2,
          [](Elaborator& e, X x) {
            return truth(e, x[0].is(Object) && x[0].type->node->span.in_prelude() &&
                                x[0].type->node->text == name(e, x[1]));
          }}},
        {"__has",
         {2, 2,
          [](Elaborator& e, X x) { return truth(e, e.find_clause(x[0].type, name(e, x[1])) != nullptr); }}},
        {"__need",
         {2, 2, [](Elaborator& e, X x) { return e.need_clause(x[0].type, name(e, x[1])), e.unit(); }}},
        {"__need_density", {1, 1, [](Elaborator& e, X x) { return e.need_density(x[0].type), e.unit(); }}},
        {"__rank", {1, 1, [](Elaborator& e, X x) { return count(e, x[0].type->rank()); }}},
        {"__result_of",
         {1, 1, [](Elaborator& e, X x) { return example(e, e.probe([&] { return e.call(x[0], {}); })); }}},
        {"__sum_over_parts", {3, 3, sum_over_parts}},
        {"__part", {2, 2, [](Elaborator& e, X x) { return e.part(x[0], e.tuple_position(x[0], x[1])); }}},
        {"__element",
         {1, 1,
          [](Elaborator& e, X x) {
            return e.word(x[0], Array, "the argument"), example(e, x[0].type->element());
          }}},
        {"__example", {1, 1, [](Elaborator& e, X x) { return example(e, e.drawn_type(x[0])); }}},
        {"__error", {1, 1, [](Elaborator& e, X x) -> Typed { throw UserError{{e.here_, name(e, x[0])}}; }}},
        {"__clause",
         {2, 5,
          [](Elaborator& e, X x) { return e.call_clause(x[0], name(e, x[1]), {x.begin() + 2, x.end()}); }}},
        {"__each",
         {2, 2,
          [](Elaborator& e, X x) {
            return e.each_form(x[0], [&](const Typed& form) { return e.call(x[1], {form}); });
          }}},
        {"__opaque",
         {2, 2, [](Elaborator& e, X x) { return e.aggregate({Opaque, {}, {}, name(e, x[0])}, {x[1]}); }}},
    };
  }

  static Rows private_rows() {
    using X = const Arguments&;
    return {
        {"__min", {2, 2, numeric<Op::Min>}},
        {"__max", {2, 2, numeric<Op::Max>}},
        {"__logaddexp", {2, 2, numeric<Op::LogAddExp>}},
        {"__floor", {1, 1, numeric<Op::Floor>}},
        {"__infinitesimal",
         {2, 2,
          [](Elaborator& e, X x) {
            return Typed{e.types_.simple(Infinitesimal),
                         {e.word(x[0], Real, "a coefficient"), e.word(x[1], Int, "an order")}};
          }}},
        {"__constant", {1, 1, detach}},
        {"__select", {3, 3, select}},
        {"__valid", {2, 4, check<ir::Fault::Kind::FatalOnData>}},
        {"__require", {2, 4, check<ir::Fault::Kind::Fatal>}},
        {"__same_length", {2, 2, [](Elaborator& e, X x) { return e.scalar(e.same_length(x[0], x[1])); }}},
        {"__draw", {4, 4, draw}},
        {"__improper_draw", {2, 2, improper_draw}},
        {"__coordinates",
         {2, 2,
          [](Elaborator& e, X x) {
            const Setting marked(e.context_.coordinates, name(e, x[0]));
            return e.call(x[1], {});
          }}},
        {"__jacobian", {1, 1, jacobian}},
        {"__write_element", {3, 3, write_element}},
        {"__in_gradient",
         {0, 0, [](Elaborator& e, X) { return e.scalar(e.b().shared(Op::InGradient, {}, ir::Type::Bool)); }}},
        {"__in_careful_gradient",
         {0, 0,
          [](Elaborator& e, X) {
            return e.scalar(e.b().shared(Op::InCarefulGradient, {}, ir::Type::Bool));
          }}},
        {"__infinitesimal_weights",
         {0, 0,
          [](Elaborator& e, X) {
            return e.scalar(e.b().equal(e.b().input(offsetof(PpcContext, infinitesimal), ir::Type::Int),
                                        e.b().integer(1)));
          }}},
        {"__score", {2, 2, score}},
        {"__condition", {1, 1, condition}},
    };
  }

  static const Rows& rows() {
    static const Rows all = [] {
      Rows merged = public_rows();
      merged.merge(reflection_rows());
      merged.merge(private_rows());
      return merged;
    }();
    return all;
  }
};

bool Elaborator::is_intrinsic(const std::string& name) {
  return IntrinsicTable::rows().contains(name) || ir::builtin_primitive(name) != nullptr;
}

std::vector<std::string> Elaborator::intrinsic_names() {
  std::vector<std::string> names = {"pi", "inf", "eps"};
  for (const auto& [name, row] : IntrinsicTable::rows()) names.push_back(name);
  for (int op = 0; ir::is_primitive(static_cast<Op>(op)); ++op) {
    const ir::Primitive& row = ir::primitive(static_cast<Op>(op));
    if (row.is_builtin) names.emplace_back(row.name);
  }
  return names;
}

Typed Elaborator::call_intrinsic(const std::string& name, const Arguments& arguments) {
  const ir::Primitive* primitive = ir::builtin_primitive(name);
  const auto arity = static_cast<size_t>(primitive != nullptr ? primitive->arity : 0);
  const auto row =
      primitive != nullptr ? IntrinsicTable::Row{arity, arity, nullptr} : IntrinsicTable::rows().at(name);
  if (arguments.size() < row.fewest || arguments.size() > row.most) {
    const std::string range =
        std::to_string(row.fewest) + (row.most > row.fewest ? " or " + std::to_string(row.most) : "");
    fail("`" + name + "` takes " + range + (row.most == 1 ? " argument" : " arguments") + ", but got " +
         std::to_string(arguments.size()));
  }
  return primitive != nullptr ? math(name, arguments) : row.handle(*this, arguments);
}

}  // namespace ppc
