"""Write a table of complex Eθ and Eφ, as a user would from a solver."""

import numpy as np

HEADER = "frequency_hz,theta_deg,phi_deg,e_theta_re,e_theta_im,e_phi_re,e_phi_im"


def write_table(path, frequency_hz, theta_deg, phi_deg, e_theta, e_phi, header=HEADER):
    theta, phi = np.meshgrid(theta_deg, phi_deg, indexing="ij")
    columns = np.full(theta.size, frequency_hz), theta, phi, e_theta.real, e_theta.imag, e_phi.real, e_phi.imag
    np.savetxt(path, np.transpose([np.ravel(each) for each in columns]), "%.7g", ",", header=header, comments="")
    return path
