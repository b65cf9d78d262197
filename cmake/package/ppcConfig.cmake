# Gives the targets ppc::ppc and ppc::runtime, and the function ppc_add_model.
include("${CMAKE_CURRENT_LIST_DIR}/ppcTargets.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/ppcAddModel.cmake")
