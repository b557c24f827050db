function solve_case(matpower, file, output)
% Solves one case with MATPOWER's runopf, with its DC lines on, and saves the outcome as JSON.
% `python -m testkit.references` makes the tables in this folder from it.

for folder = {'lib', 'mips/lib', 'mp-opt-model/lib', 'mptest/lib'}
    addpath(fullfile(matpower, folder{1}));
end
define_constants;

mpc = loadcase(file);
found.has_costs = isfield(mpc, 'gencost') && ~isempty(mpc.gencost);
if found.has_costs
    if isfield(mpc, 'dcline')
        mpc = toggle_dcline(mpc, 'on');
    end
    % With the default tolerances of 1e-6, case33mg comes out 2e-5 too dear.
    solved = runopf(mpc, mpoption('verbose', 0, 'out.all', 0, 'opf.ac.solver', 'MIPS', ...
        'opf.violation', 1e-8, 'mips.gradtol', 1e-8, 'mips.comptol', 1e-8, 'mips.costtol', 1e-10));
    found.converged = solved.success > 0;
    found.objective = solved.f;
    found.buses = solved.bus(:, [BUS_I VM LAM_P]);
end

handle = fopen(output, 'w');
fputs(handle, jsonencode(found));
fclose(handle);
