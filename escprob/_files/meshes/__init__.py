"""Mesh files in and out. Each reader returns `Contents`, and each writer takes them.

contents        what a file holds, whatever its format; and the `Mesh` of that
reading         the table of formats, and the wording of their faults
writing         a mesh and its results -> `Contents` for `gmsh_output`, `vtk_output` or `xdmf_output`

abaqus, dolfin, eirene, exodus, gmsh, kratos, med, medit, nastran, netgen, solps, su2, tecplot, tetgen,
vtk_legacy, vtk_xml, xdmf
                one reader each
surfaces        the readers of OBJ and OFF
through_meshio  the other formats; `meshio_limits` refuses what meshio would misread

records         numbers from text or bytes, counted lists, and rows found by tag
containers      opening HDF5 and netCDF files, and detecting their truncation
node_orders     where each format puts the nodes of a second-order element
sides           the sides of elements, by which Abaqus and Exodus give boundaries
abaqus_cards    an Abaqus file -> its keyword cards
abaqus_types    Abaqus's element types, and the labels of their sides
gmsh_types      Gmsh's numbers for its element types, for reading and writing
vtk_cells       VTK's cells and grids -> `Contents`, for both of its readers
xdmf_items      an XDMF file's references and arrays
"""
