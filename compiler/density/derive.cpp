namespace ppc {}
