# A user's project, for the install test.
cmake_minimum_required(VERSION 3.18)
project(Client LANGUAGES ${LANGUAGES})

find_package(MFNRes 0.2 REQUIRED)

add_executable(client client.c)
target_compile_definitions(client PRIVATE LINKED)
target_link_libraries(client MFNRes::MFNRes)

if(Fortran IN_LIST LANGUAGES)
  add_executable(heat ../../tutorials/heat.F90)
  target_compile_options(heat PRIVATE -ffree-line-length-none)
  target_link_libraries(heat MFNRes::MFNRes)
endif()
