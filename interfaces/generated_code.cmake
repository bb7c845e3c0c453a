# How the code that rosidl generates is compiled.

# It only copies fields, so more optimisation would buy nothing. Its warnings are not ours to mend.
add_compile_options(-O1 -DNDEBUG -w)

# Most of the time goes into parsing the same C++ headers for each message, so these libraries are compiled
# as one unit. The sources of the others clash when joined.
function(compile_as_units)
  foreach(library typesupport_c typesupport_cpp typesupport_fastrtps_c typesupport_fastrtps_cpp)
    if(TARGET ${PROJECT_NAME}__rosidl_${library})
      set_target_properties(${PROJECT_NAME}__rosidl_${library}
        PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
    endif()
  endforeach()
endfunction()
cmake_language(DEFER CALL compile_as_units)

# ROS's wheels on PyPI export include folders of the machine that built them, which CMake refuses.
function(keep_existing_includes)
  get_directory_property(targets IMPORTED_TARGETS)
  list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
  foreach(target IN LISTS targets)
    get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
    set(existing "")
    foreach(folder IN LISTS folders)
      if(EXISTS "${folder}")
        list(APPEND existing "${folder}")
      endif()
    endforeach()
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${existing}")
  endforeach()
endfunction()
cmake_language(DEFER CALL keep_existing_includes)
