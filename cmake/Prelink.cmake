# Links OBJECTS (separated by bars), and what they need of ARCHIVE, into the one object OUTPUT. Only the C
# functions named ppc_* stay visible, and whatever they cannot reach is dropped.

string(REPLACE "|" ";" objects "${OBJECTS}")
execute_process(COMMAND ${NM} --defined-only --extern-only --format=posix ${objects}
                OUTPUT_VARIABLE symbols COMMAND_ERROR_IS_FATAL ANY)
string(REGEX MATCHALL "\nppc_[A-Za-z0-9_]+ " roots "${symbols}")
list(TRANSFORM roots STRIP)
list(TRANSFORM roots PREPEND "--undefined=")

execute_process(COMMAND ld.bfd --relocatable --gc-sections --force-group-allocation ${roots}
                        --script ${CMAKE_CURRENT_LIST_DIR}/prelink.ld ${objects} ${ARCHIVE} -o ${OUTPUT}.all
                COMMAND_ERROR_IS_FATAL ANY)
execute_process(COMMAND ${OBJCOPY} --wildcard --keep-global-symbol=ppc_* ${OUTPUT}.all ${OUTPUT}
                COMMAND_ERROR_IS_FATAL ANY)
if(NOT KEEP_NAMES)
  execute_process(COMMAND ${OBJCOPY} --strip-unneeded ${OUTPUT} COMMAND_ERROR_IS_FATAL ANY)
endif()
file(REMOVE ${OUTPUT}.all)
