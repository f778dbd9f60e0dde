"""Mesh files in and out. Each reader gives `Contents`, and each writer takes them.

contents        what a file holds, whatever its format; and the `Mesh` of that
node_orders     where each format puts the nodes of a second-order element
records         numbers from text or bytes, in records of changing length
reading         the table of formats, and their faults as one-line refusals
gmsh, vtk_xml, vtk_legacy, xdmf, abaqus, nastran, exodus, su2, eirene
                one reader each
abaqus_cards    an Abaqus file -> its keyword cards; and the shapes of its element types
gmsh_types      Gmsh's numbers for its element types, for reading and writing
vtk_cells       VTK's cells and grids -> `Contents`, for both of its readers
through_meshio  the other formats; `meshio_limits` refuses what meshio would misread
writing         a mesh and its results -> `Contents` fit for `gmsh_output`, `vtk_output` or `xdmf_output`
"""
